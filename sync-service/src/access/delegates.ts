import type { Database } from "../db/client.ts";
import { sha256 } from "../runtime/vault.ts";
import { statusOf } from "../tenants/document.ts";
import type { Delegate } from "./callers.ts";
import { TENANT_PERMISSIONS } from "./permissions.ts";

export const SETUP_LINK_PREFIX = "csl_";

/** A link is good only while the admin who made it could make it again. */
export async function holderOfSetupLink(db: Database, token: string): Promise<Delegate | undefined> {
  const found = await db.setupLink.findFirst({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() } },
    include: { tenant: true },
  });
  const maker =
    found &&
    (await db.membership.findFirst({
      where: { tenantId: found.tenantId, userId: found.createdBy, user: { status: "ACTIVE" } },
    }));
  if (!found || !maker || !TENANT_PERMISSIONS[maker.role].includes("sso:write")) return undefined;
  return {
    kind: "setup link",
    id: `setup_${found.id}`,
    tenantId: found.tenantId,
    active: statusOf(found.tenant) === "ACTIVE",
    permissions: [],
    scopes: [],
  };
}
