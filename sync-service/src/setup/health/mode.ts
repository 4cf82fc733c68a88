import type { Database, Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { SettingsError } from "../../base/runtime/settings.ts";

/**
 * Whether this process runs with `--sync-only`, which only mirrors the realm, or as the full service. `catchUp` runs
 * once when a database switches to the full service, so that the other features can process the data that was mirrored
 * while they were off.
 */
export type Mode = { syncOnly: true } | { syncOnly: false; catchUp(tx: Transaction): Promise<unknown> };

/** The trigger functions that only the full service needs. Their triggers are disabled in sync-only mode. */
const FULL_SERVICE_TRIGGER_FUNCTIONS = [
  "follow_parent",
  "hint_at_cases",
  "hint_at_memberships",
  "note_identifiers",
  "reopen_erasure",
  "suspend_children",
];

export const fullServiceHasRunError = (): SettingsError =>
  new SettingsError(
    "DATABASE_URL names a database that the whole service has used, and with --sync-only its pending suspensions and erasures would stop. Leave the flag out, or use a new database",
  );

/** Returns the mode recorded in the database, or undefined if no service has started on it yet. */
export async function isSyncOnly(db: Transaction): Promise<boolean | undefined> {
  return (await db.serviceMode.findFirst())?.syncOnly;
}

/**
 * Records the mode in the database. A database can switch from sync-only to the full service, but never back. Returns
 * true if this call made that switch.
 */
export function enterMode(db: Database, mode: Mode): Promise<boolean> {
  const { syncOnly } = mode;
  return db.$transaction(async (tx) => {
    await lock(tx, "service", ["mode"]);
    const wasSyncOnly = await isSyncOnly(tx);
    if (syncOnly && wasSyncOnly === false) throw fullServiceHasRunError();
    if (wasSyncOnly !== syncOnly)
      await tx.serviceMode.upsert({ where: { id: 1 }, create: { id: 1, syncOnly }, update: { syncOnly } });
    // Do this at every start, because a migration or a restore may have left a trigger in the wrong state.
    await switchTriggers(tx, !syncOnly);
    if (syncOnly || !wasSyncOnly) return false;
    await mode.catchUp(tx);
    return true;
  });
}

async function switchTriggers(tx: Transaction, on: boolean): Promise<void> {
  const switches = await tx.$queryRaw<{ statement: string }[]>`
    SELECT format('ALTER TABLE %s %s TRIGGER %I', tgrelid::regclass, ${on ? "ENABLE" : "DISABLE"}::text, tgname) AS statement
    FROM pg_trigger WHERE tgfoid = ANY (${FULL_SERVICE_TRIGGER_FUNCTIONS}::text[]::regproc[]) AND (tgenabled <> 'D') <> ${on}::boolean`;
  if (switches.length === 0) return;
  // Take the same advisory lock as migrations do. It waits for running instances' transactions and blocks new ones,
  // which could otherwise deadlock with these ALTER TABLEs by holding one table while waiting for another.
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(lock_key('realm'))`;
  for (const { statement } of switches) await tx.$executeRawUnsafe(statement);
}
