import { rmSync } from "node:fs";
import { join } from "node:path";
import { brokerUrl } from "../../dev/parts/broker.ts";
import { mariaDbPart, queryMariaDb } from "../../dev/parts/mariadb.ts";
import { controlRabbitMq, findRabbitMq, portMapperPart, rabbitMqPart } from "../../dev/parts/rabbitmq.ts";
import { freePort, LOOPBACK } from "../../dev/stack/ports.ts";
import { ownPart } from "./own-parts.ts";
import { stack, unique } from "./stack.ts";

/**
 * Prepares an extra RabbitMQ that a test can freeze, kill or put into a resource alarm without affecting other tests.
 */
export async function ownRabbitMq() {
  const installation = findRabbitMq();
  if (!installation) throw new Error("Install RabbitMQ: apt install rabbitmq-server, or brew install rabbitmq");
  const [part, mapper, name] = [ownPart("rabbitmq"), ownPart("epmd"), unique("rabbit")];
  const ports = [];
  while (ports.length < 3) ports.push(await freePort(undefined, ports));
  const [port, nodePort, mapperPort] = ports;
  const node = { name, home: join(stack.folder, name), password: unique("secret"), port, nodePort, mapperPort };
  return {
    ...part,
    url: brokerUrl(node),
    control: (...args) => controlRabbitMq(installation, node, ...args),
    async start() {
      await mapper.start(portMapperPart(installation, mapperPort));
      await part.start(rabbitMqPart(installation, node));
    },
    async remove() {
      await part.stop();
      await mapper.stop();
      rmSync(node.home, { recursive: true, force: true });
    },
  };
}

/** Prepares a MariaDB server. `settings` has the environment variables that make Keycloak use it. */
export async function ownMariaDb() {
  const [part, port] = [ownPart("mariadb"), await freePort()];
  const server = { home: join(stack.folder, unique("mariadb")), port, name: "keycloak", password: unique("secret") };
  return {
    ...part,
    settings: {
      KC_DB_URL: `jdbc:mariadb://${LOOPBACK}:${port}/${server.name}`,
      KC_DB_USERNAME: server.name,
      KC_DB_PASSWORD: server.password,
    },
    sql: (text) => queryMariaDb(server, text),
    start: () => part.start(mariaDbPart(server)),
    async remove() {
      await part.stop();
      rmSync(server.home, { recursive: true, force: true });
    },
  };
}
