import type { Transaction } from "../db/client.ts";
import type { Group } from "../db/generated/client.ts";
import type { RealmSnapshot } from "../keycloak/snapshot.ts";

export interface RowChanges<Row> {
  added: Row[];
  changed: Row[];
  removed: Row[];
}

export type RealmChanges = Awaited<ReturnType<typeof findRealmChanges>>;

/** How the mirror's roles, groups, tenants and providers differ from the realm's. */
export async function findRealmChanges(tx: Transaction, realm: RealmSnapshot) {
  // The snapshot is several queries, so an edge can outrun its ends. A message about those is still to come.
  const groups = withPaths(realm.groups);
  const [roleIds, groupIds] = [idsOf(realm.roles), idsOf(groups)];
  const composites = realm.composites
    .filter(({ from, roleId }) => roleIds.has(from) && roleIds.has(roleId))
    .map(({ from, roleId }) => ({ compositeId: from, roleId }));
  const groupRoles = realm.groupRoles
    .filter(({ from, roleId }) => groupIds.has(from) && roleIds.has(roleId))
    .map(({ from, roleId }) => ({ groupId: from, roleId }));
  const tenants = realm.organizations.map(({ id, alias, name, enabled }) => ({
    keycloakId: id,
    slug: alias,
    organizationName: name,
    enabled,
  }));
  const providers = realm.identityProviders.map(({ id, hideOnLogin, linkOnly, organizationId, ...provider }) => ({
    keycloakId: id,
    ...provider,
    public: !hideOnLogin && !linkOnly && !organizationId,
  }));
  const storedTenants = await tx.$queryRaw<typeof tenants>`
    SELECT keycloak_id AS "keycloakId", slug, organization_name AS "organizationName", enabled
    FROM tenants WHERE keycloak_id IS NOT NULL AND deleted_at IS NULL`;
  const storages = (ids: string[]) => ids.map((id) => ({ id }));
  const storedStorageIds = (await tx.mirrorState.findFirst())?.storageIds ?? [];

  return {
    roles: compareRows(await tx.role.findMany(), realm.roles, (role) => role.id),
    composites: compareRows(await tx.roleComposite.findMany(), composites, (e) => `${e.compositeId} ${e.roleId}`),
    groups: compareRows(await tx.group.findMany(), groups, (group) => group.id),
    groupRoles: compareRows(await tx.groupRole.findMany(), groupRoles, (e) => `${e.groupId} ${e.roleId}`),
    tenants: compareRows(storedTenants, tenants, (tenant) => tenant.keycloakId),
    providers: compareRows(await tx.provider.findMany(), providers, (provider) => provider.keycloakId),
    storages: compareRows(storages(storedStorageIds), storages(realm.userStorageIds), (storage) => storage.id),
  };
}

function idsOf(rows: { id: string }[]): Set<string> {
  return new Set(rows.map((row) => row.id));
}

function compareRows<Row extends Record<string, unknown>>(
  stored: Row[],
  wanted: Row[],
  keyOf: (row: Row) => string,
): RowChanges<Row> {
  const unmatched = new Map(stored.map((row) => [keyOf(row), row]));
  const added: Row[] = [];
  const changed: Row[] = [];
  for (const row of wanted) {
    const match = unmatched.get(keyOf(row));
    unmatched.delete(keyOf(row));
    if (!match) added.push(row);
    else if (Object.keys(row).some((column) => row[column] !== match[column])) changed.push(row);
  }
  return { added, changed, removed: [...unmatched.values()] };
}

/** Two moves at the same moment can leave a group in Keycloak without its parent, or among its own ancestors. */
export function withPaths(groups: RealmSnapshot["groups"]): Group[] {
  const byId = new Map(groups.map((group) => [group.id, group]));
  return groups.map((group) => {
    const line = new Set([group]);
    for (const { parentId } of line) {
      const parent = parentId === null ? undefined : byId.get(parentId);
      if (parent) line.add(parent);
    }
    return { ...group, path: [...line].reduce((path, { name }) => `/${name}${path}`, "") };
  });
}
