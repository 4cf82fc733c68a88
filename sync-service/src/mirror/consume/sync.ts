import { sleep, WakeSignal } from "../../base/runtime/waiting.ts";
import type { MirrorContext } from "../mirror.ts";
import { waitingOutOutages } from "../refresh/outages.ts";
import { refreshStaleUsers } from "../refresh/stale-users.ts";
import { backfill, pendingBackfill, type RefreshByKind, requestBackfill, SCAN_LOCK } from "../verify/backfill.ts";
import type { MessageApplier } from "./apply-messages.ts";
import { type Consumer, type ConsumerHandlers, startConsumer } from "./consumer.ts";
import type { QueueAddress } from "./queue.ts";

type SyncContext = MirrorContext & { applier: MessageApplier };

/**
 * Starts the three loops that keep the mirror current: consuming broker messages, refreshing the users listed in
 * `stale_users`, and running a backfill (a scan that copies the whole realm) when one has been requested.
 */
export function startSync(context: SyncContext, queue: QueueAddress, stop: AbortSignal): Consumer {
  const { mirror, applier, log } = context;
  const refresh: RefreshByKind = (kind, ids) => applier.applyTo(kind, ids, waitingOutOutages(context, stop));
  const [staleUsersSignal, backfillSignal] = [new WakeSignal(), new WakeSignal()];
  applier.on("applied", (hints) => {
    if (hints.some((hint) => hint.unspecifiedChange || hint.references.length > 0)) staleUsersSignal.notify();
  });

  const handlers: ConsumerHandlers = {
    deliver: (deliveries, closed) => applier.apply(deliveries, waitingOutOutages(context, closed)),
    queueMissing: () => requestBackfill(mirror.db),
    connected: backfillSignal.notify,
  };
  const consumer = startConsumer(queue, handlers, log, stop);

  async function backfillIfDue(): Promise<void> {
    // Backfill only while the queue is being consumed. Without a queue, a change to a user whom the scan has already
    // passed could be lost.
    if (consumer.problem() || (await pendingBackfill(mirror.db)) === undefined) return;
    await mirror.withLockIfFree(SCAN_LOCK, () => backfill(context, refresh, stop));
  }

  async function runLoop(what: string, wakeSignal: WakeSignal, work: () => Promise<void>): Promise<void> {
    while (!stop.aborted) {
      try {
        await work();
        await wakeSignal.wait(1_000, stop);
      } catch (error) {
        if (!stop.aborted) log.warn({ err: error }, `${what} failed, and will be tried again`);
        await sleep(2_000, stop).catch(() => {});
      }
    }
  }

  const stopped = Promise.all([
    consumer.stopped,
    runLoop("the backfill", backfillSignal, backfillIfDue),
    runLoop("refreshing stale users", staleUsersSignal, () =>
      refreshStaleUsers(mirror.db, (ids) => refresh("users", ids)),
    ),
  ]);
  return { ...consumer, stopped };
}
