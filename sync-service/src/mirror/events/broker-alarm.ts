import { type ChannelModel, connect } from "amqplib";
import type { Database } from "../../base/db/client.ts";
import { withHeartbeat } from "../../base/runtime/amqp.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";

const PATIENCE = 2 * SECOND;

/**
 * RabbitMQ tells only a connection that has published, so this sends empty messages that no queue takes. Returns the
 * broker's reason or null. A blocked connection cannot be closed, because the broker no longer reads it.
 */
export async function askIfBlocked(connection: ChannelModel): Promise<string | null> {
  const blocked = new Promise<string>((resolve) => connection.once("blocked", resolve));
  async function publishTwice(): Promise<null> {
    const channel = (await connection.createConfirmChannel()).on("error", () => {});
    // The message that gets a connection blocked may itself still be confirmed.
    for (let sent = 0; sent < 2; sent++) {
      channel.sendToQueue("cloaksync.no-such-queue", Buffer.alloc(0));
      await channel.waitForConfirms();
    }
    return null;
  }
  // A refusal, as for want of a permission, is an answer too.
  return Promise.race([blocked, publishTwice().catch(() => null)]);
}

/** Knows whether the broker blocks the service's own events, as under a memory or disk alarm. */
export class BrokerAlarm {
  /** Known once the service has started. */
  url: string | undefined;
  readonly #db: Database;
  readonly #blocked = new Map<ChannelModel, string>();
  #asking: Promise<void> | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  watch(connection: ChannelModel): void {
    const forget = () => this.#blocked.delete(connection);
    connection.on("blocked", (reason) => this.#blocked.set(connection, reason));
    connection.on("unblocked", forget).on("close", forget);
  }

  /** Only one instance publishes. The others ask the broker themselves, but only while events are waiting. */
  async reason(): Promise<string | null> {
    if (this.#blocked.size === 0 && this.url && (await this.#eventsWait())) {
      this.#asking ??= this.#ask(this.url).finally(() => {
        this.#asking = undefined;
      });
      // Readiness reports a broker that does not answer.
      await withDeadline(PATIENCE, this.#asking).catch(() => {});
    }
    return [...this.#blocked.values()][0] ?? null;
  }

  async #eventsWait(): Promise<boolean> {
    const { head, published } = await this.#db.feedState.findFirstOrThrow();
    return published < head;
  }

  async #ask(url: string): Promise<void> {
    const connection = (await connect(withHeartbeat(url), { timeout: PATIENCE })).on("error", () => {});
    const close = () => void connection.close().catch(() => {});
    this.watch(connection);
    connection.once("unblocked", close);
    if ((await askIfBlocked(connection)) === null) close();
  }
}
