import type { Database, Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { fromStored, type Message, message, type Sentence, toStored } from "../../base/messages.ts";
import { writeMirrorState } from "../state.ts";
import { findRollback } from "./checkpoint.ts";

// When many users or tenants vanish from Keycloak without an event, the cause is more often the wrong realm or the
// wrong backup than a deliberate deletion. So deletions are paused: the rows are only marked as missing, which disables
// them, until Keycloak has them again or an operator confirms the deletions.

export const CONFIRM_DELETIONS_COMMAND = "cloaksync verify --repair --allow-mass-deletion";

export interface DeletionCounts {
  living: number;
  gone: number;
}

/** With fewer users or tenants than this, losing a tenth of them is only a handful, and does not suggest a mistake. */
const MIN_TOTAL_FOR_PAUSE = { users: 100, tenants: 10 };

/** Returns the reason to pause deletions if over a tenth of the users or tenants are gone from Keycloak. */
export function describeMassDeletion(what: "users" | "tenants", counts: DeletionCounts): Message | undefined {
  const { living, gone } = counts;
  return living >= MIN_TOTAL_FOR_PAUSE[what] && gone > living / 10 ? describeAnyDeletion(what, counts) : undefined;
}

/** Returns the reason to keep deletions paused if any users or tenants are gone from Keycloak. */
export function describeAnyDeletion(what: "users" | "tenants", { living, gone }: DeletionCounts): Message | undefined {
  if (gone === 0) return undefined;
  return message(`api.status.${what}Gone`, { gone, living });
}

/**
 * Returns when a broker message last reported a change to this user or organization, in epoch milliseconds. It returns
 * 0 if no message did, and Infinity if the deletion is confirmed.
 */
export type ReportedAt = (keycloakId: string) => number;

export const UNREPORTED: ReportedAt = () => 0;

/** Treats every deletion as confirmed. Used when an operator has confirmed the deletions, and for an erasure. */
export const CONFIRMED: ReportedAt = () => Number.POSITIVE_INFINITY;

/**
 * Takes the ids of users or organizations that Keycloak no longer has, and returns those that must not be deleted yet.
 */
export async function findBlockedDeletions(
  tx: Transaction,
  keycloak: ServiceAccount,
  keycloakIds: string[],
  reportedAt: ReportedAt,
): Promise<Set<string>> {
  const unconfirmed = keycloakIds.filter((id) => Number.isFinite(reportedAt(id)));
  if (unconfirmed.length === 0 || (await findRollback(tx, keycloak)) !== undefined) return new Set(unconfirmed);
  if ((await whyDeletionsArePaused(tx)) === null) return new Set();
  // Only a message sent after Keycloak's last rollback counts as evidence of a deletion. An older message may name a
  // user or organization that is gone only because the restored backup never had it.
  const since = (await lastRollback(tx))?.getTime() ?? 0;
  return new Set(unconfirmed.filter((id) => reportedAt(id) <= since));
}

export async function lastRollback(db: Transaction): Promise<Date | null> {
  return (await db.checkpoint.findFirst())?.rolledBackAt ?? null;
}

export async function whyDeletionsArePaused(db: Transaction): Promise<Message | null> {
  const stored = (await db.mirrorState.findFirst({ select: { deletionsPaused: true } }))?.deletionsPaused;
  return stored ? fromStored(stored) : null;
}

export function pauseDeletions(db: Transaction, reason: Sentence): Promise<void> {
  return writeMirrorState(db, { deletionsPaused: toStored(reason) });
}

/**
 * Pauses deletions and requests a backfill (a scan of the whole realm), which marks the missing users and tenants. The
 * pause does not end by itself before that backfill has run.
 */
export function pauseUntilCounted(db: Transaction, reason: Sentence): Promise<void> {
  const paused = { deletionsPaused: toStored(reason) };
  return writeMirrorState(db, paused, { ...paused, backfillsRequested: { increment: 1 } });
}

/**
 * The realm, and its last rollback, at the time when the deletions were counted. A later rollback makes the count
 * invalid, so `resumeDeletions` then does nothing.
 */
export interface CountedRealm {
  realmId: string;
  rolledBackAt: Date | null;
}

export function resumeDeletions(db: Database, { realmId, rolledBackAt }: CountedRealm): Promise<void> {
  return db.$transaction(async (tx) => {
    const unchanged = await tx.$executeRaw`
      SELECT FROM checkpoints WHERE rolled_back_at IS NOT DISTINCT FROM ${rolledBackAt}::timestamptz FOR UPDATE`;
    if (unchanged > 0) await writeMirrorState(tx, { deletionsPaused: null, acceptedRealmId: realmId });
  });
}

/**
 * Ends the pause once no user or tenant is marked missing. A scan can pause on deletions whose events are still in the
 * queue, and once those events have been applied, an operator has nothing left to confirm.
 */
export async function resumeIfNothingIsMissing(db: Database): Promise<void> {
  await db.$executeRaw`
    UPDATE mirror_state SET deletions_paused = NULL
    WHERE deletions_paused IS NOT NULL AND backfills_done >= backfills_requested
      AND NOT EXISTS (SELECT FROM users WHERE missing) AND NOT EXISTS (SELECT FROM tenants WHERE missing)`;
}
