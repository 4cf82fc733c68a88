import { type Channel, type ConsumeMessage, connect } from "amqplib";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import { withHeartbeat } from "../../base/runtime/amqp.ts";
import { describeError, type Log } from "../../base/runtime/log.ts";
import { Bell, sleep, withDeadline } from "../../base/runtime/waiting.ts";
import type { Delivery } from "./parked.ts";
import { openQueue, type QueueAddress } from "./queue.ts";

interface Handlers {
  /** The messages are acknowledged when this returns. The signal aborts when they no longer can be. */
  deliver(deliveries: Delivery[], signal: AbortSignal): Promise<void>;
  queueMissing(): Promise<void>;
  connected(): void;
}

/** Hands the queue's messages on in batches, and connects again after any failure. */
export class Consumer {
  /** Why it is not consuming, if it is not. */
  problem: string | undefined = "Not connected yet";
  readonly #address: QueueAddress;
  readonly #handlers: Handlers;
  readonly #log: Log;

  constructor(address: QueueAddress, handlers: Handlers, log: Log) {
    this.#address = address;
    this.#handlers = handlers;
    this.#log = log;
  }

  async run(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      try {
        await this.#consumeUntilClosed(stop);
      } catch (error) {
        if (stop.aborted) return;
        const problem = describeError(error);
        if (problem !== this.problem) this.#log.warn({ reason: problem }, "not consuming, and trying again");
        this.problem = problem;
        await sleep(500, stop).catch(() => {});
      }
    }
  }

  async #consumeUntilClosed(stop: AbortSignal): Promise<void> {
    const connection = await connect(withHeartbeat(this.#address.url), { timeout: 10_000, noDelay: true });
    const closed = new AbortController();
    const close = (reason: unknown) => {
      if (!stop.aborted) this.problem ??= "The connection to the broker was lost";
      closed.abort(reason);
    };
    stop.addEventListener("abort", close);
    connection.on("error", close).on("close", () => close(new Error("The broker closed the connection")));
    try {
      const channel = await openQueue(connection, this.#address, this.#handlers.queueMissing);
      channel.on("close", () => close(new Error("The broker closed the channel")));
      if (!stop.aborted) await this.#consume(channel, closed);
    } finally {
      stop.removeEventListener("abort", close);
      await withDeadline(2_000, connection.close()).catch(() => {});
    }
  }

  async #consume(channel: Channel, closed: AbortController): Promise<void> {
    const waiting: ConsumeMessage[] = [];
    const bell = new Bell();
    // Twice a batch, so that the next one arrives while this one is written.
    await channel.prefetch(2 * SNAPSHOT_LIMIT);
    await channel.consume(this.#address.queue, (message) => {
      if (message) waiting.push(message);
      else closed.abort(new Error("The queue was deleted"));
      // After the rest of what the socket has brought, so that those messages share a batch.
      if (waiting.length === 1) setImmediate(bell.ring);
    });
    this.problem = undefined;
    this.#log.info({ queue: this.#address.queue }, "consuming");
    this.#handlers.connected();

    for (;;) {
      closed.signal.throwIfAborted();
      const batch = waiting.splice(0, SNAPSHOT_LIMIT);
      const last = batch.at(-1);
      if (last) {
        const deliveries = batch.map(({ fields, content }) => ({ routingKey: fields.routingKey, body: content }));
        await this.#handlers.deliver(deliveries, closed.signal);
        channel.ack(last, true);
      } else {
        await bell.wait(60_000, closed.signal);
      }
    }
  }
}
