import type { Channel, ChannelModel } from "amqplib";
import { realmSegment } from "./messages.ts";

export interface QueueAddress {
  url: string;
  exchange: string;
  queue: string;
  realmName: string;
}

/**
 * Opens a channel, and makes sure that the queue exists and is bound to the realm's routing keys. If the queue is
 * missing, `beforeCreating` runs before the queue is created.
 */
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
  // Ignoring the error event is safe: the call that caused the error rejects with it too, and a close event follows.
  channel.on("error", () => {});
  return channel;
}

/** Checks on a throwaway channel, because the broker closes the channel if the queue or exchange does not exist. */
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
  // From RabbitMQ 4, a quorum queue drops a message after 20 deliveries unless the limit is turned off.
  return { "x-queue-type": "quorum", ...(Number.parseInt(version, 10) >= 4 && { "x-delivery-limit": -1 }) };
}
