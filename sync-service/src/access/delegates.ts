import { type Database, prepared } from "../db/client.ts";
import { sha256 } from "../runtime/vault.ts";
import { statusOf, TENANT_IS_ACTIVE } from "../tenants/document.ts";
import type { Delegate } from "./callers.ts";
import { TENANT_PERMISSIONS } from "./permissions.ts";

export const SETUP_LINK_PREFIX = "csl_";

export const API_KEY_PREFIX = "csk_";

export const isDelegated = (token: string): boolean =>
  [SETUP_LINK_PREFIX, API_KEY_PREFIX].some((prefix) => token.startsWith(prefix));

export function holderOf(db: Database, token: string): Promise<Delegate | undefined> {
  return token.startsWith(API_KEY_PREFIX) ? holderOfApiKey(db, token) : holderOfSetupLink(db, token);
}

/** Read at every request, so that a revocation counts at once on every instance. Its use is noted once a minute. */
async function holderOfApiKey(db: Database, secret: string): Promise<Delegate | undefined> {
  const [key] = await db.$queryRaw<Omit<Extract<Delegate, { kind: "api key" }>, "kind" | "permissions">[]>`${prepared}
    WITH found AS (
      SELECT k.id, tenant_id AS "tenantId", scopes, ${TENANT_IS_ACTIVE} AS active, plan, quota_tier AS "quotaTier"
      FROM api_keys k JOIN tenants t ON t.id = tenant_id
      WHERE secret_hash = ${sha256(secret)} AND revoked_at IS NULL AND coalesce(expires_at > now(), true) AND deleted_at IS NULL
    ), noted AS (
      UPDATE api_keys SET last_used_at = now()
      WHERE id = (SELECT id FROM found) AND coalesce(last_used_at < now() - interval '1 minute', true)
    )
    SELECT * FROM found`;
  return key && { ...key, kind: "api key", permissions: [] };
}

/** A link is good only while the admin who made it could make it again. */
async function holderOfSetupLink(db: Database, token: string): Promise<Delegate | undefined> {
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
  };
}
