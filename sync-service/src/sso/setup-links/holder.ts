import { roleOfIssuer } from "../../accounts/tenants/issuers.ts";
import type { Delegate } from "../../api/access/callers.ts";
import { statusOf } from "../../api/documents/tenant.ts";
import type { Database } from "../../base/db/client.ts";
import { sha256 } from "../../base/runtime/vault.ts";

export const SETUP_LINK_PREFIX = "csl_";

export async function holderOfSetupLink(db: Database, token: string): Promise<Delegate | undefined> {
  const found = await db.setupLink.findFirst({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() } },
    include: { tenant: true },
  });
  if (!found || !(await roleOfIssuer(db, { tenantId: found.tenantId, userId: found.createdBy }, "sso:write")))
    return undefined;
  return {
    kind: "setup link",
    id: `setup_${found.id}`,
    tenantId: found.tenantId,
    active: statusOf(found.tenant) === "ACTIVE",
    permissions: [],
  };
}
