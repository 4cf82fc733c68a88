import { batchedLookup } from "../../base/db/batch.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import { statusOf, TENANT_IS_ACTIVE } from "../documents/tenant.ts";
import type { Delegate } from "./callers.ts";
import { roleOfIssuer } from "./issuers.ts";

export const SETUP_LINK_PREFIX = "csl_";

export const API_KEY_PREFIX = "csk_";

const USE_IS_NOTED = Prisma.sql`coalesce(last_used_at > now() - interval '1 minute', false)`;

const API_KEY_BY_HASH = Prisma.sql`
  SELECT json_build_object('useIsNoted', ${USE_IS_NOTED}, 'holder', json_build_object(
    'kind', 'api key', 'id', k.id, 'tenantId', tenant_id, 'scopes', scopes, 'permissions', '[]'::json,
    'active', ${TENANT_IS_ACTIVE}, 'plan', plan, 'quotaTier', quota_tier))
  FROM api_keys k JOIN tenants t ON t.id = tenant_id
  WHERE secret_hash = wanted.key #>> '{}' AND revoked_at IS NULL AND coalesce(expires_at > now(), true) AND deleted_at IS NULL`;

export const isDelegated = (token: string): boolean =>
  [SETUP_LINK_PREFIX, API_KEY_PREFIX].some((prefix) => token.startsWith(prefix));

export type FindHolder = (token: string) => Promise<Delegate | undefined>;

/** Asks the database at every request, so that a revocation counts at once on every instance. */
export function holderFinder(db: Database): FindHolder {
  const findKey = batchedLookup<string, { holder: Delegate; useIsNoted: boolean }>(db, API_KEY_BY_HASH);
  return async (token) => {
    if (!token.startsWith(API_KEY_PREFIX)) return holderOfSetupLink(db, token);
    const key = await findKey(sha256(token));
    if (key && !key.useIsNoted)
      await db.$executeRaw`UPDATE api_keys SET last_used_at = now() WHERE id = ${key.holder.id} AND NOT ${USE_IS_NOTED}`;
    return key?.holder;
  };
}

async function holderOfSetupLink(db: Database, token: string): Promise<Delegate | undefined> {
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
