import { json, type Transaction } from "../db/client.ts";
import { readRealm } from "../keycloak/snapshot.ts";
import { announceGraph } from "./announce-realm.ts";
import { lockRealm } from "./locks.ts";
import type { Mirror } from "./mirror.ts";
import { findRealmChanges, type RealmChanges } from "./realm-changes.ts";
import { writeState } from "./state.ts";
import { writeTenants } from "./write-tenants.ts";

/** Makes the roles, groups, tenants and providers equal to Keycloak's. With `dryRun`, it only compares. */
export function refreshRealm({ db, keycloak }: Mirror, { dryRun = false } = {}): Promise<RealmChanges> {
  return db.$transaction(async (tx) => {
    await lockRealm(tx);
    const realm = await readRealm(keycloak);
    const changes = await findRealmChanges(tx, realm);
    if (dryRun) return changes;

    await markBereftUsers(tx, changes);
    await writeGraph(tx, changes);
    await announceGraph(tx, changes);
    await writeTenants(tx, changes.tenants);
    await writeProviders(tx, changes.providers);
    if (changes.storages.added.length + changes.storages.removed.length > 0) {
      await writeState(tx, { storageIds: realm.userStorageIds });
    }
    return changes;
  });
}

/** Keycloak deletes what hangs on a removed role, group, provider or storage in bulk, and names no user. */
async function markBereftUsers(tx: Transaction, changes: RealmChanges): Promise<void> {
  const [roles, groups] = [changes.roles.removed, changes.groups.removed];
  if (roles.length + groups.length > 0) {
    // Their grants go by cascade, in this transaction.
    await tx.$executeRaw`
      UPDATE users SET version = version + 1, updated_at = clock_timestamp() WHERE id IN (
        SELECT user_id FROM user_roles
        WHERE role_id IN (SELECT jsonb_array_elements_text(${json(roles.map((role) => role.id))}))
        UNION
        SELECT user_id FROM user_groups
        WHERE group_id IN (SELECT jsonb_array_elements_text(${json(groups.map((group) => group.id))})))`;
  }
  for (const { alias } of changes.providers.removed) {
    await tx.$executeRaw`
      INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM users WHERE id IN (
        SELECT user_id FROM identities WHERE provider = ${alias}
        UNION SELECT user_id FROM identity_clashes WHERE provider = ${alias})`;
  }
  for (const { id } of changes.storages.removed) {
    await tx.$executeRaw`
      INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM users WHERE storage_id = ${id} AND deleted_at IS NULL`;
  }
}

async function writeGraph(tx: Transaction, { roles, composites, groups, groupRoles }: RealmChanges): Promise<void> {
  for (const where of composites.removed) await tx.roleComposite.deleteMany({ where });
  for (const where of groupRoles.removed) await tx.groupRole.deleteMany({ where });
  for (const { id } of roles.removed) await tx.role.delete({ where: { id } });
  for (const { id } of groups.removed) await tx.group.delete({ where: { id } });
  for (const role of roles.changed) await tx.role.update({ where: { id: role.id }, data: role });
  for (const group of groups.changed) await tx.group.update({ where: { id: group.id }, data: group });
  await tx.role.createMany({ data: roles.added });
  await tx.group.createMany({ data: groups.added });
  await tx.roleComposite.createMany({ data: composites.added });
  await tx.groupRole.createMany({ data: groupRoles.added });
}

async function writeProviders(tx: Transaction, { added, changed, removed }: RealmChanges["providers"]): Promise<void> {
  for (const { keycloakId } of removed) await tx.provider.delete({ where: { keycloakId } });
  for (const data of changed) await tx.provider.update({ where: { keycloakId: data.keycloakId }, data });
  await tx.provider.createMany({ data: added });
}
