import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { expectMirrored, listUsers } from "../support/api.ts";
import { accordingToKeycloak, accordingToMirror } from "../support/compare.ts";
import { adminOf } from "../support/keycloak.ts";
import { servePlainRealm } from "../support/plain-realm.ts";
import { emptyWorld, makeRandomChange, seeded } from "../support/random-changes.ts";
import { eventually, keycloakSql, order, stack, startSpare, takeDown, untilReady } from "../support/stack.ts";

// `npm run soak` raises the rounds. Each round has every fault once, in the seed's order.
const ROUNDS = Number(process.env.SOAK_ROUNDS ?? 1);
const SEED = process.env.SOAK_SEED ?? "1";
const CLIENTS = 4;
const CHANGES_BETWEEN_FAULTS = 25;

/** Notes each time that the counter's row is given a lower number than it had. */
const WATCH_COUNTER = `
  CREATE TABLE steps (before int, after int);
  CREATE FUNCTION note_step() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO steps VALUES (OLD.last_name::int, NEW.last_name::int); RETURN NULL; END $$;
  CREATE TRIGGER note_step AFTER UPDATE ON users FOR EACH ROW WHEN (NEW.username = 'counter') EXECUTE FUNCTION note_step()`;

async function changeUnderFaults({ realm, mirror }, nodes, faults) {
  const [world, random] = [emptyWorld(), seeded(SEED)];
  for (const alias of world.providers) await realm.createProvider(alias);
  const counter = await realm.createUser({ username: "counter", lastName: "0" });
  await mirror.sql(WATCH_COUNTER);

  let [changes, count, running] = [0, 0, true];
  const keepAt = async (work) => {
    while (running)
      await work().then(
        () => sleep(40),
        () => sleep(100),
      );
  };
  const clients = Array.from({ length: CLIENTS }, (_, index) => {
    const [admin, own] = [adminOf(realm.realm, nodes[index % nodes.length]), seeded(`${SEED} ${index}`)];
    return keepAt(() => makeRandomChange(admin, world, own).then(() => changes++));
  });
  clients.push(keepAt(() => realm.put(`/users/${counter.id}`, { ...counter, lastName: `${++count}` })));

  const untilBusy = () => {
    const goal = changes + CHANGES_BETWEEN_FAULTS;
    return eventually(() => expect(changes).toBeGreaterThan(goal), 120_000);
  };
  const schedule = Array.from({ length: ROUNDS }, () =>
    faults.map((fault) => [random.below(1e6), fault]).sort(([a], [b]) => a - b),
  ).flat();
  try {
    for (const [, [action, part]] of schedule) {
      await untilBusy();
      await order(action, part);
      await sleep(random.below(ROUNDS > 1 ? 25_000 : 2_000));
      await order(action === "kill" ? "start" : "thaw", part, part.endsWith("service") ? mirror.settings : undefined);
    }
    await untilBusy();
  } finally {
    running = false;
    for (const [, part] of faults) await order("thaw", part);
    await Promise.all(clients);
  }
  return { changes, faults: schedule.length };
}

async function settledMirror({ realm, mirror }) {
  await untilReady(mirror.url);
  await expect
    .poll(() => keycloakSql("SELECT FROM cloaksync_outbox WHERE routing_key LIKE $1", `%${realm.realm}%`), {
      timeout: 90_000,
    })
    .toEqual([]);
  await expectMirrored((await eventually(() => realm.createUser())).id, {}, mirror.api);
  return eventually(async () => {
    const first = await listUsers({}, mirror.api);
    await sleep(1_500);
    expect(await listUsers({}, mirror.api)).toEqual(first);
    return first.filter((user) => !user.serviceAccount);
  });
}

async function expectExact(site, run) {
  const { realm, mirror } = site;
  const inMirror = new Map((await settledMirror(site)).map((user) => [user.keycloakId, accordingToMirror(user)]));
  // Only now, because clearing a cache is an event, and would give the mirror a second chance.
  for (const cache of ["user", "realm"]) await realm.post(`/clear-${cache}-cache`);
  const clients = await realm.get("/clients");
  const inKeycloak = new Map();
  for (const { id } of await realm.get("/users?max=100000"))
    inKeycloak.set(id, await accordingToKeycloak(realm, id, clients));

  const differing = [...new Set([...inKeycloak.keys(), ...inMirror.keys()])].filter(
    (id) => !isDeepStrictEqual(inMirror.get(id), inKeycloak.get(id)),
  );
  process.stdout.write(
    `Seed ${SEED}: ${run.changes} changes, ${run.faults} faults, ${inKeycloak.size} users, ${differing.length} differences\n`,
  );
  expect(differing.map((id) => inMirror.get(id))).toEqual(differing.map((id) => inKeycloak.get(id)));

  const [tally] = await mirror.sql(`SELECT
    (SELECT count(*) FROM steps WHERE after > before)::int AS forward, (SELECT count(*) FROM steps WHERE after < before)::int AS back,
    (SELECT count(*) FROM parked_messages)::int AS parked, (SELECT count(*) FROM verifications)::int AS repairs,
    (SELECT count(*) FROM mirror_state WHERE backfills_done > 2)::int AS "laterBackfills"`);
  expect(tally).toEqual({
    forward: expect.toSatisfy((steps) => steps > 10),
    back: 0,
    parked: 0,
    repairs: 0,
    laterBackfills: 0,
  });
}

const faultsOf = (parts) =>
  parts
    .filter((part) => stack.parts.includes(part))
    .flatMap((part) => [
      ["kill", part],
      ["freeze", part],
    ]);
const options = { timeout: ROUNDS * 600_000 };

it("equals Keycloak after random changes while every part is killed and frozen", options, async () => {
  const site = await servePlainRealm();
  const faults = faultsOf(["broker", "second-service", "keycloak", "database"]);
  await expectExact(site, await changeUnderFaults(site, [stack.keycloak.url], faults));
});

it("does so with two services and two Keycloak nodes", options, async () => {
  await startSpare("second-keycloak");
  const site = await servePlainRealm();
  await takeDown("stop", "service");
  onTestFinished(() => order("stop", "service"));
  await order("start", "service", site.mirror.settings);
  const parts = [
    "service",
    "second-service",
    "second-keycloak",
    ...(ROUNDS > 1 ? ["broker", "database", "keycloak"] : []),
  ];
  await expectExact(
    site,
    await changeUnderFaults(site, [stack.keycloak.url, stack.spares.keycloakUrl], faultsOf(parts)),
  );
});
