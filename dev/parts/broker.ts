import { connect } from "amqplib";
import { LOOPBACK } from "../stack/ports.ts";

export interface BrokerAccess {
  port: number;
  password: string;
}

export const BROKER_USER = "cloaksync";

export function brokerUrl({ port, password }: BrokerAccess): string {
  return `amqp://${BROKER_USER}:${password}@${LOOPBACK}:${port}`;
}

export async function probeBroker(url: string): Promise<void> {
  const connection = await connect(url, { timeout: 5_000 });
  connection.on("error", () => {});
  await connection.close();
}
