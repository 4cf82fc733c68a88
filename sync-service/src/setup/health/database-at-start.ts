import type { Base } from "../../base/area.ts";
import { isDatabaseUnavailable } from "../../base/db/errors.ts";
import { requireMigrated } from "../../base/db/migrate.ts";
import { describeError } from "../../base/runtime/log.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import { startUsingKey } from "../secrets/keys-in-use.ts";
import { namesOf, UNREADABLE_SECRETS_REMEDY } from "../secrets/stored.ts";
import { enterMode, type Mode } from "./mode.ts";

/** Throws on a configuration error, which a retry cannot fix. Returns false if the database is only unavailable. */
export async function checkDatabase({ db, settings, log }: Base, mode: Mode): Promise<boolean> {
  try {
    await withDeadline(6_000, requireMigrated(db));
    // `enterMode` records whether the database is used with `--sync-only` (only the mirror) or by the full service, and
    // `startUsingKey` checks and records the encryption key. A sync-only start enters its mode first, so that it
    // records no key in a database that it may not use. A full start checks the key first, so that a start with a wrong
    // key does not irreversibly switch the database out of sync-only mode.
    if (mode.syncOnly) await enterMode(db, mode);
    const unreadable = namesOf(await startUsingKey({ db, settings }));
    if (unreadable.length > 0) log.warn({ unreadable }, `no key opens some secrets. ${UNREADABLE_SECRETS_REMEDY}`);
    if (!mode.syncOnly && (await enterMode(db, mode)))
      log.info("the database has gone from --sync-only to the whole service");
    return true;
  } catch (error) {
    if (error instanceof SettingsError) throw error;
    if (isDatabaseUnavailable(error) || describeError(error).includes("read-only transaction")) return false;
    throw new SettingsError(`DATABASE_URL was refused: ${describeError(error)}`);
  }
}
