import { type ChannelModel, connect } from "amqplib";
import type { Database } from "../../base/db/client.ts";
import { withHeartbeat } from "../../base/runtime/amqp.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";

const PROBE_TIMEOUT = 2 * SECOND;

/**
 * Returns the broker's reason for blocking publishers, or null if it does not block them. RabbitMQ notifies only a
 * connection that has published, so this publishes empty messages that no queue receives.
 *
 * A blocked connection cannot be closed, because the broker has stopped reading from it.
 */
export async function probeIfBlocked(connection: ChannelModel): Promise<string | null> {
  const blocked = new Promise<string>((resolve) => connection.once("blocked", resolve));
  async function publishTwice(): Promise<null> {
    const channel = (await connection.createConfirmChannel()).on("error", () => {});
    // Publish twice, because the broker may still confirm the message that causes it to block the connection.
    for (let sent = 0; sent < 2; sent++) {
      channel.sendToQueue("cloaksync.no-such-queue", Buffer.alloc(0));
      await channel.waitForConfirms();
    }
    return null;
  }
  // If the broker rejects the publish, for example for lack of a permission, it is responding and so is not blocking.
  return Promise.race([blocked, publishTwice().catch(() => null)]);
}

/**
 * Tracks whether the broker is blocking this service from publishing events, as it does under a memory or disk alarm.
 */
export class BrokerAlarm {
  /** The broker's URL. It is set when the service starts. */
  url: string | undefined;
  readonly #db: Database;
  readonly #blocked = new Map<ChannelModel, string>();
  #probing: Promise<void> | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  watch(connection: ChannelModel): void {
    const forget = () => this.#blocked.delete(connection);
    connection.on("blocked", (reason) => this.#blocked.set(connection, reason));
    connection.on("unblocked", forget).on("close", forget);
  }

  /**
   * Returns why the broker blocks publishing, or null. The broker notifies only the one instance that publishes events,
   * so any other instance has to probe the broker to find out. It does that only while unpublished events are waiting.
   */
  async reason(): Promise<string | null> {
    if (this.#blocked.size === 0 && this.url && (await this.#hasUnpublishedEvents())) {
      this.#probing ??= this.#probe(this.url).finally(() => {
        this.#probing = undefined;
      });
      // Ignore a timeout or an error here, because the readiness check already reports an unreachable broker.
      await withDeadline(PROBE_TIMEOUT, this.#probing).catch(() => {});
    }
    return [...this.#blocked.values()][0] ?? null;
  }

  async #hasUnpublishedEvents(): Promise<boolean> {
    const { head, published } = await this.#db.feedState.findFirstOrThrow();
    return published < head;
  }

  async #probe(url: string): Promise<void> {
    const connection = (await connect(withHeartbeat(url), { timeout: PROBE_TIMEOUT })).on("error", () => {});
    const close = () => void connection.close().catch(() => {});
    this.watch(connection);
    connection.once("unblocked", close);
    if ((await probeIfBlocked(connection)) === null) close();
  }
}
