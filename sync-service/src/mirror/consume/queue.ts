import type { Channel, ChannelModel } from "amqplib";
import { realmSegment } from "./messages.ts";

export interface QueueAddress {
  url: string;
  exchange: string;
  queue: string;
  realmName: string;
}

/** Opens a channel on a queue that is bound to the realm's keys. `beforeCreating` runs if the queue was missing. */
export async function openQueue(
  connection: ChannelModel,
  { exchange, queue, realmName }: QueueAddress,
  beforeCreating: () => Promise<void>,
): Promise<Channel> {
  const hasQueue = await exists(connection, (probe) => probe.checkQueue(queue));
  const hasExchange = await exists(connection, (probe) => probe.checkExchange(exchange));
  const channel = await createChannel(connection);
  if (!hasExchange) await channel.assertExchange(exchange, "topic", { durable: true });
  if (!hasQueue) {
    await beforeCreating();
    await channel.assertQueue(queue, { durable: true, arguments: queueArguments(connection) });
  }
  const realm = realmSegment(realmName);
  for (const pattern of [`KK.EVENT.*.${realm}.#`, `CLOAKSYNC.CHANGE.${realm}`]) {
    await channel.bindQueue(queue, exchange, pattern);
  }
  return channel;
}

async function createChannel(connection: ChannelModel): Promise<Channel> {
  const channel = await connection.createChannel();
  // The same error rejects the call that caused it, and a close event follows.
  channel.on("error", () => {});
  return channel;
}

/** A broker closes the channel on which it was asked about something that it lacks. */
async function exists(connection: ChannelModel, check: (probe: Channel) => Promise<unknown>): Promise<boolean> {
  const probe = await createChannel(connection);
  try {
    await check(probe);
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === 404) return false;
    throw error;
  }
  await probe.close();
  return true;
}

function queueArguments(connection: ChannelModel): Record<string, unknown> {
  const { product, version } = connection.connection.serverProperties;
  if (product !== "RabbitMQ") return {};
  // From version 4, a quorum queue drops a message after 20 deliveries unless told otherwise.
  return { "x-queue-type": "quorum", ...(Number.parseInt(version, 10) >= 4 && { "x-delivery-limit": -1 }) };
}
