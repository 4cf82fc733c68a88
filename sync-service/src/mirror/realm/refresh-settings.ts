import { readRealmSettings } from "../../base/keycloak/realm-objects.ts";
import { compareRows, type Difference, listDifferences } from "../differences.ts";
import { lockObjects } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { writeMirrorState } from "../state.ts";
import { transactionWithKeycloak } from "../transaction.ts";
import { idsOf } from "./object-mirror.ts";

const withIds = (ids: string[]) => ids.map((id) => ({ id }));

/**
 * Updates the mirrored user storage ids, disabled clients and realm notes (settings that `cloaksync realm apply` stored
 * in the realm) to match Keycloak, and returns the differences. With `dryRun`, it only compares.
 */
export function refreshSettings({ db, keycloak }: Mirror, { dryRun = false } = {}): Promise<Difference[]> {
  return transactionWithKeycloak(db, async (tx) => {
    await lockObjects(tx, "settings", [""]);
    const realm = await readRealmSettings(keycloak);
    const state = await tx.mirrorState.findFirst({ select: { storageIds: true } });
    const storages = compareRows(withIds(state?.storageIds ?? []), withIds(realm.userStorageIds), ({ id }) => id);
    const clients = compareRows(
      await tx.disabledClient.findMany(),
      realm.disabledClientIds.map((clientId) => ({ clientId })),
      ({ clientId }) => clientId,
    );
    const storedNotes = await tx.realmNote.findMany();
    const notes = compareRows(storedNotes, realm.notes ?? storedNotes, ({ name }) => name);
    const differences = [
      ...listDifferences("disabled client", clients, ({ clientId }) => [clientId, clientId]),
      ...listDifferences("note", notes, ({ name }) => [name, name]),
      ...listDifferences("user storage", storages, ({ id }) => [id, null]),
    ];
    if (dryRun || differences.length === 0) return differences;

    for (const where of clients.removed) await tx.disabledClient.delete({ where });
    await tx.disabledClient.createMany({ data: clients.added });
    for (const { name } of [...notes.removed, ...notes.changed]) await tx.realmNote.delete({ where: { name } });
    await tx.realmNote.createMany({ data: [...notes.added, ...notes.changed] });
    if (storages.removed.length > 0) {
      // Keycloak deletes a user storage's users in bulk without naming them, so queue them all for a refresh. The row
      // lock first waits for any transaction that is writing such a user, so that the query misses none.
      await tx.$executeRaw`SELECT FROM mirror_state FOR UPDATE`;
      await tx.$executeRaw`
        INSERT INTO stale_users (keycloak_id)
        SELECT keycloak_id FROM users WHERE storage_id = ANY (${idsOf(storages.removed)}::text[]) AND deleted_at IS NULL`;
    }
    if (storages.added.length + storages.removed.length > 0)
      await writeMirrorState(tx, { storageIds: realm.userStorageIds });
    return differences;
  });
}
