import { type ConfirmChannel, connect } from "amqplib";
import { withHeartbeat } from "../mirror/consumer.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { describeError, type Log } from "../runtime/log.ts";
import { SECOND } from "../runtime/time.ts";
import { sleep, withDeadline } from "../runtime/waiting.ts";
import type { Feed } from "./feed.ts";

interface Destination {
  url: string;
  exchange: string;
}

/** One instance at a time sends the feed to the exchange. Its place moves on only after the broker's confirms. */
export async function publishEvents(
  { db, unlessBusy }: Mirror,
  feed: Feed,
  { url, exchange }: Destination,
  log: Log,
  stop: AbortSignal,
): Promise<void> {
  async function follow(channel: ConfirmChannel): Promise<void> {
    await channel.assertExchange(exchange, "topic", { durable: true });
    let position = Number((await db.feedState.findFirstOrThrow()).published);
    while ((await feed.waitBeyond(position, stop)) && !stop.aborted) {
      const { events, reached } = await feed.read(position, 1000);
      for (const event of events) {
        const properties = {
          persistent: true,
          messageId: event.id,
          type: event.type,
          contentType: "application/cloudevents+json",
        };
        channel.publish(exchange, event.type, Buffer.from(JSON.stringify(event)), properties);
      }
      await channel.waitForConfirms();
      await db.feedState.updateMany({ where: { published: { lt: reached } }, data: { published: reached } });
      position = reached;
    }
  }

  async function publish(): Promise<void> {
    const connection = await connect(withHeartbeat(url), { timeout: 10 * SECOND });
    // Errors of the connection and the channel come again from the next call on them.
    connection.on("error", () => {});
    try {
      await follow((await connection.createConfirmChannel()).on("error", () => {}));
    } finally {
      await withDeadline(2 * SECOND, connection.close()).catch(() => {});
    }
  }

  let lastProblem: string | undefined;
  while (!stop.aborted) {
    await unlessBusy("publish", publish).catch((error) => {
      const reason = describeError(error);
      if (reason !== lastProblem) log.warn({ reason }, "not publishing events, and trying again");
      lastProblem = reason;
    });
    await sleep(2 * SECOND, stop).catch(() => {});
  }
}
