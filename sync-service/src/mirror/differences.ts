import type { RealmChanges, RowChanges } from "./realm-changes.ts";
import type { UserChange } from "./user-changes.ts";

/** One thing that is not in the database as it is in Keycloak. */
export interface Difference {
  kind: "user" | "role" | "composite" | "group" | "group role" | "tenant" | "provider" | "user storage";
  problem: "missing" | "different" | "extra";
  /** Keycloak's id. */
  id: string;
  name: string | null;
  fields?: string[];
}

export function userDifference({ keycloakId, before, after, fields }: UserChange): Difference {
  const user = { kind: "user", id: keycloakId, name: after.username } as const;
  if (after.deleted) return { ...user, problem: "extra" };
  return !before || before.deleted ? { ...user, problem: "missing" } : { ...user, problem: "different", fields };
}

export function realmDifferences(changes: RealmChanges): Difference[] {
  return [
    ...list("role", changes.roles, (role) => [role.id, role.name]),
    ...list("composite", changes.composites, (edge) => [`${edge.compositeId}/${edge.roleId}`, null]),
    ...list("group", changes.groups, (group) => [group.id, group.path]),
    ...list("group role", changes.groupRoles, (edge) => [`${edge.groupId}/${edge.roleId}`, null]),
    ...list("tenant", changes.tenants, (tenant) => [tenant.keycloakId, tenant.slug]),
    ...list("provider", changes.providers, (provider) => [provider.keycloakId, provider.alias]),
    ...list("user storage", changes.storages, (storage) => [storage.id, null]),
  ];
}

function list<Row>(
  kind: Difference["kind"],
  { added, changed, removed }: RowChanges<Row>,
  identify: (row: Row) => [id: string, name: string | null],
): Difference[] {
  const as = (problem: Difference["problem"]) => (row: Row) => {
    const [id, name] = identify(row);
    return { kind, problem, id, name };
  };
  return [...added.map(as("missing")), ...changed.map(as("different")), ...removed.map(as("extra"))];
}
