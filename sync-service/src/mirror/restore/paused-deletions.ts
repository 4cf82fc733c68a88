import type { Database, Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { fromStored, type Message, message, type Sentence, toStored } from "../../base/messages.ts";
import { writeState } from "../state.ts";
import { findRollback } from "./checkpoint.ts";

// Many users or tenants that vanish without an event more often mean the wrong realm or the wrong backup than anybody's will.
// So they are only marked as missing, which disables them, until they are back or an operator confirms.

export const CONFIRM_DELETIONS = "cloaksync verify --repair --allow-mass-deletion";

export interface Departures {
  living: number;
  gone: number;
}

/** Below this many, a tenth is a handful and no sign of a mistake. */
const SIZEABLE = { users: 100, tenants: 10 };

/** The reason to pause, if over a tenth are gone. */
export function describeMassDeletion(what: "users" | "tenants", departures: Departures): Message | undefined {
  const { living, gone } = departures;
  return living >= SIZEABLE[what] && gone > living / 10 ? describeDepartures(what, departures) : undefined;
}

/** The reason to stay paused, if any are gone. */
export function describeDepartures(what: "users" | "tenants", { living, gone }: Departures): Message | undefined {
  if (gone === 0) return undefined;
  return message(`api.status.${what}Gone`, { gone, living });
}

/** When a message reported a change to the user or organization with this id. Infinity stands for a known deletion. */
export type ReportedAt = (keycloakId: string) => number;

export const UNREPORTED: ReportedAt = () => 0;

/** By an operator, or by an erasure. */
export const CONFIRMED: ReportedAt = () => Number.POSITIVE_INFINITY;

/** Of these users or organizations that Keycloak does not have, those that must not be deleted yet. */
export async function findHeldBack(
  tx: Transaction,
  keycloak: ServiceAccount,
  keycloakIds: string[],
  reportedAt: ReportedAt,
): Promise<Set<string>> {
  const unconfirmed = keycloakIds.filter((id) => Number.isFinite(reportedAt(id)));
  if (unconfirmed.length === 0 || (await findRollback(tx, keycloak)) !== undefined) return new Set(unconfirmed);
  if ((await whyDeletionsArePaused(tx)) === null) return new Set();
  // A message from before a rollback names what the backup never had.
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
  return writeState(db, { deletionsPaused: toStored(reason) });
}

/** Also asks for a backfill, which marks whoever is missing. The pause cannot end before that has run. */
export function pauseUntilCounted(db: Transaction, reason: Sentence): Promise<void> {
  const paused = { deletionsPaused: toStored(reason) };
  return writeState(db, paused, { ...paused, backfillsRequested: { increment: 1 } });
}

/** The realm that was counted. Its count says nothing about a rollback that came later. */
export interface Counted {
  realmId: string;
  rolledBackAt: Date | null;
}

export function resumeDeletions(db: Database, { realmId, rolledBackAt }: Counted): Promise<void> {
  return db.$transaction(async (tx) => {
    const unchanged = await tx.$executeRaw`
      SELECT FROM checkpoints WHERE rolled_back_at IS NOT DISTINCT FROM ${rolledBackAt}::timestamptz FOR UPDATE`;
    if (unchanged > 0) await writeState(tx, { deletionsPaused: null, acceptedRealmId: realmId });
  });
}

/** A scan can count deletions whose events are still in the queue. Once those have arrived, there is nothing to confirm. */
export async function resumeIfNobodyIsMissing(db: Database): Promise<void> {
  await db.$executeRaw`
    UPDATE mirror_state SET deletions_paused = NULL
    WHERE deletions_paused IS NOT NULL AND backfills_done >= backfills_requested
      AND NOT EXISTS (SELECT FROM users WHERE missing) AND NOT EXISTS (SELECT FROM tenants WHERE missing)`;
}
