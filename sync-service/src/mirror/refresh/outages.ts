import { isDatabaseUnavailable } from "../../base/db/errors.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { sleep, withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror, MirrorContext } from "../mirror.ts";
import type { RetryPolicy } from "./isolate.ts";

const PROBE_TIMEOUT = 3_000;

export async function probeDatabase({ db }: Mirror): Promise<void> {
  const [row] = await withDeadline(
    PROBE_TIMEOUT,
    db.$queryRaw<{ readOnly: boolean }[]>`SELECT current_setting('transaction_read_only')::boolean AS "readOnly"`,
  );
  if (row?.readOnly) throw new Error("The database is read-only");
}

export function probeKeycloak({ keycloak }: Mirror): ReturnType<typeof readStatus> {
  return withDeadline(PROBE_TIMEOUT, readStatus(keycloak));
}

function areBothHealthy(mirror: Mirror): Promise<boolean> {
  return Promise.all([probeDatabase(mirror), probeKeycloak(mirror)]).then(
    () => true,
    () => false,
  );
}

/**
 * Whether an outage caused the error, rather than a bad message. If the error itself does not show an outage, this
 * probes the database and Keycloak.
 */
export async function isOutage(mirror: Mirror, error: unknown): Promise<boolean> {
  const isKnownOutage = error instanceof KeycloakError ? error.isOutage : isDatabaseUnavailable(error);
  return isKnownOutage || !(await areBothHealthy(mirror));
}

export function waitingOutOutages({ mirror, log }: MirrorContext, signal: AbortSignal): RetryPolicy {
  return {
    signal,
    retryDelay: 100,
    async waitOutOutage(error) {
      if (!(await isOutage(mirror, error))) return false;
      log.warn({ err: error }, "syncing waits for an outage to end");
      do await sleep(500, signal);
      while (!(await areBothHealthy(mirror)));
      log.info("syncing goes on");
      return true;
    },
  };
}

/**
 * A retry policy that throws during an outage instead of waiting. Use it for work that is rerun as a whole, such as a
 * job.
 */
export function failingInOutages(mirror: Mirror, signal: AbortSignal): RetryPolicy {
  return {
    signal,
    retryDelay: 20,
    waitOutOutage: async (error) => ((await isOutage(mirror, error)) ? Promise.reject(error) : false),
  };
}
