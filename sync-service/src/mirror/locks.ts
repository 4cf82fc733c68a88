import { Prisma, prepared, type Transaction } from "../db/client.ts";
import { lock } from "../db/locks.ts";

// Whoever writes the mirror locks first and reads Keycloak second. So writes land in the order of their reads, and
// no row goes back to an older state, however many services run.

// A plan made while a table was nearly empty would scan it, and be kept while a backfill fills it.
const PREFER_INDEXES = Prisma.raw("set_config('enable_seqscan', 'off', true)");

export async function preferIndexes(tx: Transaction): Promise<void> {
  await tx.$executeRaw`SELECT ${PREFER_INDEXES}`;
}

/** Also holds the realm's roles, groups and tenants still, so that what the users refer to stays there. */
export async function lockUsers(tx: Transaction, keycloakIds: readonly string[]): Promise<void> {
  await tx.$executeRaw`${prepared} SELECT pg_advisory_xact_lock_shared(hashtextextended('realm', 0)), ${PREFER_INDEXES}`;
  await lock(tx, "user", keycloakIds);
}

export async function lockRealm(tx: Transaction): Promise<void> {
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(hashtextextended('realm', 0))`;
}
