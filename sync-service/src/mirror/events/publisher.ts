import { once } from "node:events";
import { type ConfirmChannel, connect } from "amqplib";
import { withHeartbeat } from "../../base/runtime/amqp.ts";
import { describeError } from "../../base/runtime/log.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat, withDeadline } from "../../base/runtime/waiting.ts";
import type { MirrorContext } from "../mirror.ts";
import type { BrokerAlarm } from "./broker-alarm.ts";
import type { Feed } from "./feed.ts";

type PublisherContext = MirrorContext & { feed: Feed; alarm: BrokerAlarm };

/**
 * Waits for the broker's publisher confirms, but for at most two seconds once the service is stopping. A blocked
 * connection may get no confirms for hours, which must not delay shutdown.
 */
async function waitForConfirms(channel: ConfirmChannel, stop: AbortSignal): Promise<void> {
  const confirmed = channel.waitForConfirms();
  const finished = new AbortController();
  const stopping = stop.aborted ? Promise.resolve() : once(stop, "abort", { signal: finished.signal });
  await Promise.race([confirmed, stopping.then(() => withDeadline(2 * SECOND, confirmed))]).finally(() =>
    finished.abort(),
  );
}

/**
 * Publishes the event feed to the AMQP exchange, from one instance at a time. The stored position advances only after
 * the broker has confirmed the events.
 */
export async function publishEvents(context: PublisherContext, url: string, stop: AbortSignal): Promise<void> {
  const { db, mirror, feed, alarm, log } = context;
  const exchange = context.settings.EVENTS_EXCHANGE;
  async function publishFeed(channel: ConfirmChannel): Promise<void> {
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
      await waitForConfirms(channel, stop);
      await db.feedState.updateMany({ where: { published: { lt: reached } }, data: { published: reached } });
      position = reached;
    }
  }

  async function publish(): Promise<void> {
    const connection = await connect(withHeartbeat(url), { timeout: 10 * SECOND });
    // Error events of the connection and the channel can be ignored, because the next call on either throws anyway.
    connection.on("error", () => {});
    connection.on("blocked", (reason) => log.warn({ reason }, "events wait while the broker blocks publishers"));
    alarm.watch(connection);
    try {
      await publishFeed((await connection.createConfirmChannel()).on("error", () => {}));
    } finally {
      await withDeadline(2 * SECOND, connection.close()).catch(() => {});
    }
  }

  let lastProblem: string | undefined;
  await repeat(2 * SECOND, stop, () =>
    mirror.withLockIfFree("publish", publish).catch((error) => {
      if (stop.aborted) return;
      const reason = describeError(error);
      if (reason !== lastProblem) log.warn({ reason }, "not publishing events, and trying again");
      lastProblem = reason;
    }),
  );
}
