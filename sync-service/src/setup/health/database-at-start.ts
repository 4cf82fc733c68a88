import type { Base } from "../../base/area.ts";
import { isDatabaseUnavailable } from "../../base/db/errors.ts";
import { requireMigrated } from "../../base/db/migrate.ts";
import { describeError } from "../../base/runtime/log.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import { startUsingKey } from "../secrets/keys-in-use.ts";
import { namesOf, REPLACE_UNREADABLE } from "../secrets/stored.ts";
import { enterMode, type Mode } from "./mode.ts";

/** Throws what waiting cannot fix, and returns false if the database is merely down. */
export async function checkDatabase({ db, settings, log }: Base, mode: Mode): Promise<boolean> {
  try {
    await withDeadline(6_000, requireMigrated(db));
    // The core must note no key in a database that it refuses, and a wrong key must not end the core's mode.
    if (mode.syncOnly) await enterMode(db, mode);
    const unreadable = namesOf(await startUsingKey({ db, settings }));
    if (unreadable.length > 0) log.warn({ unreadable }, `no key opens some secrets. ${REPLACE_UNREADABLE}`);
    if (!mode.syncOnly && (await enterMode(db, mode)))
      log.info("the database has gone from --sync-only to the whole service");
    return true;
  } catch (error) {
    if (error instanceof SettingsError) throw error;
    if (isDatabaseUnavailable(error) || describeError(error).includes("read-only transaction")) return false;
    throw new SettingsError(`DATABASE_URL was refused: ${describeError(error)}`);
  }
}
