import { isDatabaseUnavailable } from "../db/errors.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import { readStatus } from "../keycloak/snapshot.ts";
import type { Log } from "../runtime/log.ts";
import { sleep, withDeadline } from "../runtime/waiting.ts";
import type { Patience } from "./isolate.ts";
import type { Mirror } from "./mirror.ts";

const PROBE_DEADLINE = 3_000;

export async function probeDatabase({ db }: Mirror): Promise<void> {
  const [row] = await withDeadline(
    PROBE_DEADLINE,
    db.$queryRaw<{ readOnly: boolean }[]>`SELECT current_setting('transaction_read_only')::boolean AS "readOnly"`,
  );
  if (row?.readOnly) throw new Error("The database is read-only");
}

export function probeKeycloak({ keycloak }: Mirror): ReturnType<typeof readStatus> {
  return withDeadline(PROBE_DEADLINE, readStatus(keycloak));
}

/** Tells an outage from a bad message by asking both sides whether they are well. */
export function patienceWith(mirror: Mirror, log: Log, signal: AbortSignal): Patience {
  const areWell = () =>
    Promise.all([probeDatabase(mirror), probeKeycloak(mirror)]).then(
      () => true,
      () => false,
    );
  return {
    signal,
    retryDelay: 100,
    async waitOutOutage(error) {
      const plainly = error instanceof KeycloakError ? error.isOutage : isDatabaseUnavailable(error);
      if (!plainly && (await areWell())) return false;
      log.warn({ err: error }, "syncing waits for an outage to end");
      do await sleep(500, signal);
      while (!(await areWell()));
      log.info("syncing goes on");
      return true;
    },
  };
}
