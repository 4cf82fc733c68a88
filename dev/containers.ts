import { PostgreSqlContainer } from "@testcontainers/postgresql";
import { RabbitMQContainer } from "@testcontainers/rabbitmq";

/**
 * Runs `work` with PostgreSQL and RabbitMQ in Docker containers, to be used instead of those that the local stack
 * starts.
 */
export async function withContainers<T>(
  work: (urls: { databaseUrl: string; amqpUrl: string }) => Promise<T>,
): Promise<T> {
  const [database, broker] = await Promise.all([
    new PostgreSqlContainer("postgres:17").withCommand(["postgres", "-c", "max_connections=200"]).start(),
    new RabbitMQContainer("rabbitmq:4").start(),
  ]);
  try {
    return await work({ databaseUrl: database.getConnectionUri(), amqpUrl: broker.getAmqpUrl() });
  } finally {
    await Promise.all([database.stop(), broker.stop()]);
  }
}
