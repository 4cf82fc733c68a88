import type { TenantTokenCaller } from "../../api/access/callers.ts";
import type { FindTokenCaller } from "../../api/access/identify.ts";
import { jsonObject } from "../../api/representations/json-object.ts";
import { TENANT_IS_ACTIVE } from "../../api/representations/tenant.ts";
import { batchedLookup } from "../../base/db/batch.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { sha256 } from "../../base/runtime/vault.ts";

export const API_KEY_PREFIX = "csk_";

type ApiKeyCaller = Extract<TenantTokenCaller, { kind: "api key" }>;

interface Key {
  holder: ApiKeyCaller;
  /** Whether `last_used_at` was updated within the last minute, in which case this request need not update it. */
  useIsNoted: boolean;
}

const USED_RECENTLY = Prisma.sql`coalesce(last_used_at > now() - interval '1 minute', false)`;

const CALLER_JSON = jsonObject<ApiKeyCaller>({
  kind: "'api key'",
  id: "k.id",
  tenantId: "tenant_id",
  scopes: "scopes",
  permissions: "'[]'::json",
  active: TENANT_IS_ACTIVE,
  plan: "plan",
  quotaTier: "quota_tier",
});

const KEY_BY_HASH = Prisma.sql`
  SELECT ${jsonObject<Key>({ holder: CALLER_JSON, useIsNoted: USED_RECENTLY })} FROM api_keys k JOIN tenants t ON t.id = tenant_id
  WHERE secret_hash = wanted.key #>> '{}' AND revoked_at IS NULL AND coalesce(expires_at > now(), true) AND deleted_at IS NULL`;

/**
 * Returns a function that resolves an API key to its caller. It queries the database on every request and caches
 * nothing, so a revocation takes effect at once on every instance.
 */
export function apiKeyAuthenticator(db: Database): FindTokenCaller {
  const findKey = batchedLookup<string, Key>(db, KEY_BY_HASH);
  return async (token) => {
    const key = await findKey(sha256(token));
    if (key && !key.useIsNoted)
      await db.$executeRaw`UPDATE api_keys SET last_used_at = now() WHERE id = ${key.holder.id} AND NOT ${USED_RECENTLY}`;
    return key?.holder;
  };
}
