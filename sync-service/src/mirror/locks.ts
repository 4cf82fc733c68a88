import { Prisma, prepared, type Transaction } from "../base/db/client.ts";
import { lock } from "../base/db/locks.ts";
import { SNAPSHOT_LIMIT } from "../base/keycloak/snapshot.ts";

// Whoever writes the mirror locks first and reads Keycloak second. So writes land in the order of their reads, and
// no row goes back to an older state, however many services run. Roles, groups, tenants and providers are locked
// before users, and users before rows.

// A plan made while a table was nearly empty would scan it, and be kept while a backfill fills it.
const PREFER_INDEXES = Prisma.raw("set_config('enable_seqscan', 'off', true)");

export async function preferIndexes(tx: Transaction): Promise<void> {
  await tx.$executeRaw`SELECT ${PREFER_INDEXES}`;
}

/** Only a migration, or an instance of the first release during an upgrade, takes this lock for itself. */
async function shareRealm(tx: Transaction): Promise<void> {
  await tx.$executeRaw`${prepared} SELECT pg_advisory_xact_lock_shared(lock_key('realm')), ${PREFER_INDEXES}`;
}

export async function lockUsers(tx: Transaction, keycloakIds: readonly string[]): Promise<void> {
  await shareRealm(tx);
  await lock(tx, "user", keycloakIds);
}

/** More than a page at once would fill PostgreSQL's table of locks, and locks the whole kind instead. */
export async function lockObjects(tx: Transaction, kind: string, ids: readonly string[]): Promise<void> {
  await shareRealm(tx);
  if (ids.length > SNAPSHOT_LIMIT) return lock(tx, "all", [kind]);
  await tx.$executeRaw`${prepared} SELECT pg_advisory_xact_lock_shared(lock_key(${`all:${kind}`}))`;
  await lock(tx, kind, ids);
}
