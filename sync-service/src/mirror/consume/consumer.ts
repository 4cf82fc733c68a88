import { type Channel, type ConsumeMessage, connect } from "amqplib";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import { withHeartbeat } from "../../base/runtime/amqp.ts";
import { describeError, type Log } from "../../base/runtime/log.ts";
import { repeat, WakeSignal, withDeadline } from "../../base/runtime/waiting.ts";
import type { Delivery } from "./parked.ts";
import { openQueue, type QueueAddress } from "./queue.ts";

export interface ConsumerHandlers {
  /**
   * The messages are acknowledged when this returns. The signal aborts when the channel closes or the service stops.
   */
  deliver(deliveries: Delivery[], signal: AbortSignal): Promise<void>;
  queueMissing(): Promise<void>;
  connected(): void;
}

export interface Consumer {
  /** Returns why messages are not being consumed, or undefined if they are. */
  problem(): string | undefined;
  /** Resolves after the stop signal aborts, once the current batch has been handled. */
  stopped: Promise<unknown>;
}

/** Passes the queue's messages to `handlers.deliver` in batches, and reconnects after any failure. */
export function startConsumer(
  address: QueueAddress,
  handlers: ConsumerHandlers,
  log: Log,
  stop: AbortSignal,
): Consumer {
  let problem: string | undefined = "Not connected yet";

  async function consumeUntilClosed(): Promise<void> {
    const connection = await connect(withHeartbeat(address.url), { timeout: 10_000, noDelay: true });
    const closed = new AbortController();
    const close = (reason: unknown) => {
      if (!stop.aborted) problem ??= "The connection to the broker was lost";
      closed.abort(reason);
    };
    stop.addEventListener("abort", close);
    connection.on("error", close).on("close", () => close(new Error("The broker closed the connection")));
    try {
      const channel = await openQueue(connection, address, handlers.queueMissing);
      channel.on("close", () => close(new Error("The broker closed the channel")));
      if (!stop.aborted) await consume(channel, closed);
    } finally {
      stop.removeEventListener("abort", close);
      await withDeadline(2_000, connection.close()).catch(() => {});
    }
  }

  async function consume(channel: Channel, closed: AbortController): Promise<void> {
    const waiting: ConsumeMessage[] = [];
    const wakeSignal = new WakeSignal();
    // Prefetch two batches, so that the next batch arrives while the current batch is being written.
    await channel.prefetch(2 * SNAPSHOT_LIMIT);
    await channel.consume(address.queue, (message) => {
      if (message) waiting.push(message);
      else closed.abort(new Error("The queue was deleted"));
      // Wake the loop only after the other messages from this socket read have been added, so that they share a batch.
      if (waiting.length === 1) setImmediate(wakeSignal.notify);
    });
    problem = undefined;
    log.info({ queue: address.queue }, "consuming");
    handlers.connected();

    for (;;) {
      closed.signal.throwIfAborted();
      const batch = waiting.splice(0, SNAPSHOT_LIMIT);
      const last = batch.at(-1);
      if (last) {
        const deliveries = batch.map(({ fields, content }) => ({ routingKey: fields.routingKey, body: content }));
        await handlers.deliver(deliveries, closed.signal);
        channel.ack(last, true);
      } else {
        await wakeSignal.wait(60_000, closed.signal);
      }
    }
  }

  const stopped = repeat(500, stop, () =>
    consumeUntilClosed().catch((error) => {
      if (stop.aborted) return;
      const reason = describeError(error);
      if (reason !== problem) log.warn({ reason }, "not consuming, and trying again");
      problem = reason;
    }),
  );
  return { problem: () => problem, stopped };
}
