import { json, prepared, type Transaction } from "../db/client.ts";
import { gained, type UserChange } from "./user-changes.ts";

/** The roles, groups, tenants, providers and user storages that the changes name and the mirror lacks. */
export async function findUnknownReferences(tx: Transaction, changes: UserChange[]): Promise<Set<string>> {
  const distinct = (pick: (change: UserChange) => string[]) => [...new Set(changes.flatMap(pick))];
  const named = {
    role: distinct((change) => gained(change, "roleIds")),
    group: distinct((change) => gained(change, "groupIds")),
    tenant: distinct((change) => gained(change, "tenants")),
    provider: distinct(({ before, after, fields }) =>
      !before || fields.includes("identities") ? after.identities.map((link) => link.provider) : [],
    ),
    storage: distinct(({ before, after }) =>
      after.storageId && after.storageId !== before?.storageId ? [after.storageId] : [],
    ),
  };
  if (Object.values(named).every((ids) => ids.length === 0)) return new Set();
  const rows = await tx.$queryRaw<{ reference: string }[]>`${prepared}
    SELECT kind || ' ' || reference AS reference
    FROM jsonb_each(${json(named)}) AS named(kind, ids), jsonb_array_elements_text(ids) AS reference
    WHERE (CASE kind
      WHEN 'role' THEN (SELECT true FROM roles WHERE id = reference)
      WHEN 'group' THEN (SELECT true FROM groups WHERE id = reference)
      WHEN 'tenant' THEN (SELECT true FROM tenants WHERE slug = reference AND deleted_at IS NULL)
      WHEN 'provider' THEN (SELECT true FROM providers WHERE alias = reference LIMIT 1)
      WHEN 'storage' THEN (SELECT true FROM mirror_state WHERE reference = ANY (storage_ids))
    END) IS NULL`;
  return new Set(rows.map((row) => row.reference));
}
