import type { Log } from "../runtime/log.ts";
import { Bell, sleep } from "../runtime/waiting.ts";
import type { MessageApplier } from "./apply-messages.ts";
import { backfill, pendingBackfill, requestBackfill } from "./backfill.ts";
import { Consumer } from "./consumer.ts";
import type { Hint } from "./messages.ts";
import type { Mirror } from "./mirror.ts";
import { patienceWith } from "./outages.ts";
import type { QueueAddress } from "./queue.ts";
import { refreshStaleUsers } from "./stale-users.ts";

/** The name of the lock that lets one instance at a time read the whole realm. */
export const SCAN_LOCK = "scan";

export interface Sync {
  consumer: Consumer;
  /** Settles after the signal aborts, when the batch in hand is written. */
  stopped: Promise<unknown>;
}

/** Keeps the mirror current: from messages, from the list of stale users, and by a backfill when one is due. */
export function startSync(
  mirror: Mirror,
  applier: MessageApplier,
  queue: QueueAddress,
  applied: (hints: Hint[]) => void,
  log: Log,
  stop: AbortSignal,
): Sync {
  const refresh = (keycloakIds: string[]) => applier.applyToUsers(keycloakIds, patienceWith(mirror, log, stop));
  const [staleBell, backfillBell] = [new Bell(), new Bell()];

  const consumer = new Consumer(
    queue,
    {
      async deliver(deliveries, closed) {
        const hints = await applier.apply(deliveries, patienceWith(mirror, log, closed));
        applied(hints);
        if (hints.some((hint) => hint.realmChanged)) staleBell.ring();
      },
      queueMissing: () => requestBackfill(mirror.db),
      connected: backfillBell.ring,
    },
    log,
  );

  async function backfillIfDue(): Promise<void> {
    // Only with the queue in place: what changes behind the scan must have somewhere to go.
    if (consumer.problem || (await pendingBackfill(mirror.db)) === undefined) return;
    await mirror.unlessBusy(SCAN_LOCK, () => backfill(mirror, refresh, log));
  }

  async function repeat(what: string, bell: Bell, work: () => Promise<void>): Promise<void> {
    while (!stop.aborted) {
      try {
        await work();
        await bell.wait(1_000, stop);
      } catch (error) {
        if (!stop.aborted) log.warn({ err: error }, `${what} failed, and will be tried again`);
        await sleep(2_000, stop).catch(() => {});
      }
    }
  }

  const stopped = Promise.all([
    consumer.run(stop),
    repeat("the backfill", backfillBell, backfillIfDue),
    repeat("refreshing stale users", staleBell, () => refreshStaleUsers(mirror.db, refresh)),
  ]);
  return { consumer, stopped };
}
