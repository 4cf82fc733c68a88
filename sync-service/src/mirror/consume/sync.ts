import { Bell, sleep } from "../../base/runtime/waiting.ts";
import type { MirrorContext } from "../mirror.ts";
import { patienceWith } from "../refresh/outages.ts";
import { refreshStaleUsers } from "../refresh/stale-users.ts";
import { backfill, pendingBackfill, type Refresh, requestBackfill, SCAN_LOCK } from "../verify/backfill.ts";
import type { MessageApplier } from "./apply-messages.ts";
import { type Consumer, type Handlers, startConsumer } from "./consumer.ts";
import type { QueueAddress } from "./queue.ts";

type Needs = MirrorContext & { applier: MessageApplier };

/** Keeps the mirror current: from messages, from the list of stale users, and by a backfill when one is due. */
export function startSync(context: Needs, queue: QueueAddress, stop: AbortSignal): Consumer {
  const { mirror, applier, log } = context;
  const refresh: Refresh = (kind, ids) => applier.applyTo(kind, ids, patienceWith(context, stop));
  const [staleBell, backfillBell] = [new Bell(), new Bell()];
  applier.on("applied", (hints) => {
    if (hints.some((hint) => hint.vague || hint.references.length > 0)) staleBell.ring();
  });

  const handlers: Handlers = {
    deliver: (deliveries, closed) => applier.apply(deliveries, patienceWith(context, closed)),
    queueMissing: () => requestBackfill(mirror.db),
    connected: backfillBell.ring,
  };
  const consumer = startConsumer(queue, handlers, log, stop);

  async function backfillIfDue(): Promise<void> {
    // Only with the queue in place: what changes behind the scan must have somewhere to go.
    if (consumer.problem() || (await pendingBackfill(mirror.db)) === undefined) return;
    await mirror.unlessBusy(SCAN_LOCK, () => backfill(context, refresh, stop));
  }

  async function keepDoing(what: string, bell: Bell, work: () => Promise<void>): Promise<void> {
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
    consumer.stopped,
    keepDoing("the backfill", backfillBell, backfillIfDue),
    keepDoing("refreshing stale users", staleBell, () => refreshStaleUsers(mirror.db, (ids) => refresh("users", ids))),
  ]);
  return { ...consumer, stopped };
}
