import type { Delegate } from "../../api/access/callers.ts";
import type { FindHolder } from "../../api/access/identify.ts";
import { jsonObject } from "../../api/representations/json-object.ts";
import { TENANT_IS_ACTIVE } from "../../api/representations/tenant.ts";
import { batchedLookup } from "../../base/db/batch.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { sha256 } from "../../base/runtime/vault.ts";

export const API_KEY_PREFIX = "csk_";

type KeyHolder = Extract<Delegate, { kind: "api key" }>;

interface Key {
  holder: KeyHolder;
  useIsNoted: boolean;
}

const USE_IS_NOTED = Prisma.sql`coalesce(last_used_at > now() - interval '1 minute', false)`;

const HOLDER = jsonObject<KeyHolder>({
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
  SELECT ${jsonObject<Key>({ holder: HOLDER, useIsNoted: USE_IS_NOTED })} FROM api_keys k JOIN tenants t ON t.id = tenant_id
  WHERE secret_hash = wanted.key #>> '{}' AND revoked_at IS NULL AND coalesce(expires_at > now(), true) AND deleted_at IS NULL`;

/** Asks the database at every request, so that a revocation counts at once on every instance. */
export function keyHolderFinder(db: Database): FindHolder {
  const findKey = batchedLookup<string, Key>(db, KEY_BY_HASH);
  return async (token) => {
    const key = await findKey(sha256(token));
    if (key && !key.useIsNoted)
      await db.$executeRaw`UPDATE api_keys SET last_used_at = now() WHERE id = ${key.holder.id} AND NOT ${USE_IS_NOTED}`;
    return key?.holder;
  };
}
