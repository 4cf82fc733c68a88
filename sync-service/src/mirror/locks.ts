import { Prisma, prepared, type Transaction } from "../base/db/client.ts";
import { lock } from "../base/db/locks.ts";
import { SNAPSHOT_LIMIT } from "../base/keycloak/snapshot.ts";

// Code that writes the mirror (our copy of the realm) takes these advisory locks first and reads Keycloak second.
// Writes then commit in the order of their reads, so no row goes back to an older state, however many instances run. To
// avoid deadlocks, lock roles, groups, tenants and providers first, then users, and then table rows.

// PostgreSQL would plan a sequential scan for a nearly empty table, and keep using that cached plan while a backfill
// fills the table.
const PREFER_INDEXES = Prisma.raw("set_config('enable_seqscan', 'off', true)");

export async function preferIndexes(tx: Transaction): Promise<void> {
  await tx.$executeRaw`SELECT ${PREFER_INDEXES}`;
}

/**
 * Takes the realm-wide lock in shared mode. It is taken exclusively only by a migration, by a starting instance that
 * must enable or disable triggers, and by a Cloaksync version 1 instance that still runs during an upgrade.
 */
async function lockRealmShared(tx: Transaction): Promise<void> {
  await tx.$executeRaw`${prepared} SELECT pg_advisory_xact_lock_shared(lock_key('realm')), ${PREFER_INDEXES}`;
}

export async function lockUsers(tx: Transaction, keycloakIds: readonly string[]): Promise<void> {
  await lockRealmShared(tx);
  await lock(tx, "user", keycloakIds);
}

/**
 * Locks roles, groups or other objects by id. With more than `SNAPSHOT_LIMIT` ids it takes one lock for the whole kind
 * instead, because a lock for each id would fill PostgreSQL's lock table.
 */
export async function lockObjects(tx: Transaction, kind: string, ids: readonly string[]): Promise<void> {
  await lockRealmShared(tx);
  if (ids.length > SNAPSHOT_LIMIT) return lock(tx, "all", [kind]);
  await tx.$executeRaw`${prepared} SELECT pg_advisory_xact_lock_shared(lock_key(${`all:${kind}`}))`;
  await lock(tx, kind, ids);
}
