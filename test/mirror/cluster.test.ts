// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { expect, it, onTestFinished } from "vitest";
import { findRabbitMq, portMapperPart, rabbitMqPart } from "../../dev/parts/rabbitmq.ts";
import { freePort } from "../../dev/stack/ports.ts";
import { Supervisor } from "../../dev/stack/supervisor.ts";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { controlPart, stack, takeDown } from "../harness/stack.ts";

const NAMES = ["one", "two", "three"];
const rabbit = findRabbitMq();

/** Starts three RabbitMQ nodes, and a load balancer on the stack's broker port that forwards to the first live node. */
async function startCluster() {
  const { port, password } = new URL(stack.amqpUrl);
  const [folder, mapperPort, alive] = [join(stack.folder, "cluster"), await freePort(), []];
  const supervisor = new Supervisor(folder);
  onTestFinished(() => supervisor.stopAll([], { kill: true }));
  await supervisor.start("epmd", portMapperPart(rabbit, mapperPort));
  const configuration = [
    "cluster_formation.peer_discovery_backend = classic_config",
    ...NAMES.map((name, index) => `cluster_formation.classic_config.nodes.${index + 1} = ${name}@localhost`),
  ];
  for (const name of NAMES)
    alive.push({
      name,
      home: join(folder, name),
      port: await freePort(),
      nodePort: await freePort(),
      mapperPort,
      password,
      configuration,
    });
  await Promise.all(alive.map((node) => supervisor.start(node.name, rabbitMqPart(rabbit, node))));

  const balancer = createServer((client) => pipeline(client, connect(alive[0].port, "127.0.0.1"), client, () => {}));
  await once(balancer.listen(Number(port), "127.0.0.1"), "listening");
  onTestFinished(() => void balancer.close());
  return { loseNode: () => supervisor.stop(alive.shift().name, { kill: true }) };
}

it.runIf(process.env.SOAK_ROUNDS && rabbit)(
  "loses no message when a RabbitMQ cluster of three loses the node that every client is connected to",
  { timeout: 600_000 },
  async () => {
    await takeDown("stop", "broker");
    const { loseNode } = await startCluster();
    const { realm, mirror } = await servePlainRealm({}, { asSpare: true });
    const createdIds = [];
    const makeUsers = async (count) => {
      for (const goal = createdIds.length + count; createdIds.length < goal; await sleep(10))
        createdIds.push((await realm.createUser()).id);
    };
    const [{ backfills }] = await mirror.sql("SELECT backfills_done AS backfills FROM mirror_state");
    // While the service is frozen, these users' messages stay in the queue. They survive the loss of a node only if the
    // other nodes have replicas.
    await controlPart("freeze", "second-service");
    await makeUsers(300);
    await Promise.all([makeUsers(300), sleep(500).then(loseNode)]);
    await controlPart("thaw", "second-service");
    await makeUsers(300);

    const arrived = async () => (await mirror.sql("SELECT FROM users WHERE keycloak_id = ANY ($1)", createdIds)).length;
    await expect.poll(arrived, { timeout: 120_000 }).toBe(createdIds.length);
    expect(
      await mirror.sql(
        "SELECT backfills_done = backfills_requested AND backfills_done = $1 AS same FROM mirror_state",
        backfills,
      ),
    ).toEqual([{ same: true }]);
    process.stdout.write(
      `A cluster of three lost a node: ${createdIds.length} users made, ${await arrived()} arrived\n`,
    );
  },
);
