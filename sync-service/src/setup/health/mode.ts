import type { Database, Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { SettingsError } from "../../base/runtime/settings.ts";

/** What runs: the core alone, or the whole service, whose areas can catch up on what the core has copied without them. */
export type Mode = { syncOnly: true } | { syncOnly: false; catchUp(tx: Transaction): Promise<unknown> };

/** The trigger functions of the areas above the core. */
const OF_OTHER_AREAS = [
  "follow_parent",
  "hint_at_cases",
  "hint_at_memberships",
  "note_identifiers",
  "reopen_erasure",
  "suspend_children",
];

export const wholeServiceHasRun = (): SettingsError =>
  new SettingsError(
    "DATABASE_URL names a database that the whole service has used, and with --sync-only its pending suspensions and erasures would stop. Leave the flag out, or use a new database",
  );

/** Undefined until a service has started. */
export async function isSyncOnly(db: Transaction): Promise<boolean | undefined> {
  return (await db.serviceMode.findFirst())?.syncOnly;
}

/** A database can go from the core to the whole service, and never back. Returns whether it has just done so. */
export function enterMode(db: Database, mode: Mode): Promise<boolean> {
  const { syncOnly } = mode;
  return db.$transaction(async (tx) => {
    await lock(tx, "service", ["mode"]);
    const wasSyncOnly = await isSyncOnly(tx);
    if (syncOnly && wasSyncOnly === false) throw wholeServiceHasRun();
    if (wasSyncOnly !== syncOnly)
      await tx.serviceMode.upsert({ where: { id: 1 }, create: { id: 1, syncOnly }, update: { syncOnly } });
    // At every start, since a migration or a restore may have left one the wrong way.
    await switchTriggers(tx, !syncOnly);
    if (syncOnly || !wasSyncOnly) return false;
    await mode.catchUp(tx);
    return true;
  });
}

async function switchTriggers(tx: Transaction, on: boolean): Promise<void> {
  const switches = await tx.$queryRaw<{ statement: string }[]>`
    SELECT format('ALTER TABLE %s %s TRIGGER %I', tgrelid::regclass, ${on ? "ENABLE" : "DISABLE"}::text, tgname) AS statement
    FROM pg_trigger WHERE tgfoid = ANY (${OF_OTHER_AREAS}::text[]::regproc[]) AND (tgenabled <> 'D') <> ${on}::boolean`;
  if (switches.length === 0) return;
  // As a migration does: running instances end their transactions, and begin none that would hold one table and wait for another.
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(lock_key('realm'))`;
  for (const { statement } of switches) await tx.$executeRawUnsafe(statement);
}
