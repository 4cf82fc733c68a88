import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { Reference } from "../realm/refresh-realm.ts";
import { gained, type UserChange } from "./user-changes.ts";

interface ReferenceRow {
  kind: Reference["kind"];
  value: string;
}

function toReference({ kind, value }: ReferenceRow): Reference {
  if (kind === "settings") return { kind };
  return kind === "roles" || kind === "groups" ? { kind, id: value } : { kind, name: value };
}

/**
 * Locks the rows of the roles, groups, tenants, identity providers and user storages that the changes refer to, so that
 * they cannot be deleted before the transaction ends. Returns the references that the mirror has no row for, keyed by
 * "<kind> <id or alias>".
 */
export async function lockReferences(tx: Transaction, changes: UserChange[]): Promise<Map<string, Reference>> {
  const distinct = (pick: (change: UserChange) => string[]) => [...new Set(changes.flatMap(pick))];
  const named = {
    roles: distinct((change) => gained(change, "roleIds")),
    groups: distinct((change) => gained(change, "groupIds")),
    organizations: distinct((change) => gained(change, "tenants")),
    providers: distinct(({ before, after, fields }) =>
      !before || fields.includes("identities") ? after.identities.map((link) => link.provider) : [],
    ),
    settings: distinct(({ before, after }) =>
      after.storageId && after.storageId !== before?.storageId ? [after.storageId] : [],
    ),
  };
  if (Object.values(named).every((ids) => ids.length === 0)) return new Map();
  const rows = await tx.$queryRaw<ReferenceRow[]>`${prepared}
    SELECT kind, value FROM jsonb_each(${json(named)}) AS named(kind, ids), jsonb_array_elements_text(ids) AS value
    WHERE (CASE kind
      WHEN 'roles' THEN (SELECT true FROM roles WHERE id = value FOR KEY SHARE)
      WHEN 'groups' THEN (SELECT true FROM groups WHERE id = value FOR KEY SHARE)
      WHEN 'organizations' THEN (SELECT true FROM tenants WHERE slug = value AND deleted_at IS NULL AND NOT missing FOR KEY SHARE)
      WHEN 'providers' THEN (SELECT bool_or(true) FROM (SELECT FROM providers WHERE alias = value FOR KEY SHARE) AS held)
      WHEN 'settings' THEN (SELECT true FROM mirror_state WHERE value = ANY (storage_ids) FOR KEY SHARE)
    END) IS NULL`;
  return new Map(rows.map((row) => [`${row.kind} ${row.value}`, toReference(row)]));
}
