import type { Base } from "../../base/area.ts";
import { isDatabaseUnavailable } from "../../base/db/errors.ts";
import { requireMigrated } from "../../base/db/migrate.ts";
import { describeError } from "../../base/runtime/log.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { sleep, withDeadline } from "../../base/runtime/waiting.ts";
import { startUsingKey } from "../secrets/keys-in-use.ts";
import { namesOf, REPLACE_UNREADABLE } from "../secrets/stored.ts";

type Needs = Pick<Base, "db" | "settings" | "log">;

/** Throws what waiting cannot mend, and returns false if the database is merely down. */
async function isFit({ db, settings, log }: Needs): Promise<boolean> {
  try {
    await withDeadline(6_000, requireMigrated(db));
    const unreadable = namesOf(await startUsingKey({ db, settings }));
    if (unreadable.length > 0) log.warn({ unreadable }, `no key opens some secrets. ${REPLACE_UNREADABLE}`);
    return true;
  } catch (error) {
    if (error instanceof SettingsError) throw error;
    if (isDatabaseUnavailable(error) || describeError(error).includes("read-only transaction")) return false;
    throw new SettingsError(`DATABASE_URL was refused: ${describeError(error)}`);
  }
}

/** A database that was down at the start is checked when it is back, and ends the service if it would have stopped the start. */
export async function checkDatabase(needs: Needs): Promise<void> {
  if (await isFit(needs)) return;
  async function keepTrying(): Promise<void> {
    do await sleep(500);
    while (!(await isFit(needs)));
  }
  keepTrying().catch((error) => {
    console.error(describeError(error));
    process.exitCode = 2;
    process.kill(process.pid, "SIGTERM");
  });
}
