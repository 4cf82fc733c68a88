import { connect } from "amqplib";
import { onTestFinished } from "vitest";
import { stack } from "./stack.ts";

export async function openChannel() {
  const connection = await connect(stack.amqpUrl);
  connection.on("error", () => {});
  onTestFinished(() => connection.close().catch(() => {}));
  return connection.createConfirmChannel();
}

/** Returns an array that collects every message whose routing key matches one of the patterns, until the test ends. */
export async function listen(patterns, exchange = "amq.topic") {
  const channel = await openChannel();
  const { queue } = await channel.assertQueue("", { exclusive: true });
  for (const pattern of patterns) await channel.bindQueue(queue, exchange, pattern);
  const messages = [];
  const collect = ({ fields, properties, content }) =>
    messages.push({ key: fields.routingKey, properties, text: content.toString(), body: JSON.parse(content) });
  await channel.consume(queue, collect, { noAck: true });
  return messages;
}

export async function publish(key, ...bodies) {
  const channel = await openChannel();
  for (const body of bodies)
    channel.publish("amq.topic", key, Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body)));
  await channel.waitForConfirms();
}

export async function deleteQueue(name) {
  const connection = await connect(stack.amqpUrl);
  await (await connection.createChannel()).deleteQueue(name);
  await connection.close();
}
