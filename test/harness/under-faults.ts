import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { expectMirrored, listUsers } from "./api.ts";
import { accordingToKeycloak, accordingToMirror } from "./compare.ts";
import { emptyWorld, makeRandomChange, seeded } from "./random-changes.ts";
import { eventually, order, stack, untilReady } from "./stack.ts";

// `npm run soak` raises the rounds. Each round has every fault once, in the seed's order.
export const ROUNDS = Number(process.env.SOAK_ROUNDS ?? 1);
const SEED = process.env.SOAK_SEED ?? "1";
const CLIENTS = 4;

export const faultsOf = ({ mirror }, parts) =>
  parts
    .filter((part) => stack.parts.includes(part))
    .flatMap((part) => [
      {
        begin: () => order("kill", part),
        end: () => order("start", part, part.endsWith("service") ? mirror.settings : undefined),
      },
      { begin: () => order("freeze", part), end: () => order("thaw", part) },
    ]);

/** Notes each time that the counter's row is given a lower number than it had. */
const WATCH_COUNTER = `
  CREATE TABLE steps (before int, after int);
  CREATE FUNCTION note_step() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO steps VALUES (OLD.last_name::int, NEW.last_name::int); RETURN NULL; END $$;
  CREATE TRIGGER note_step AFTER UPDATE ON users FOR EACH ROW WHEN (NEW.username = 'counter') EXECUTE FUNCTION note_step()`;

/**
 * Takes the realm's admin API on each node, and faults that can `begin` and `end`. Each of `others` is one more client.
 * `longFaults` is the share of those that last up to 25 seconds, and not 2.
 */
export async function changeUnderFaults({ realm, mirror }, admins, faults, options = {}) {
  const { seed = SEED, rounds = ROUNDS, world = emptyWorld(), others = [] } = options;
  const { betweenFaults = 25, longFaults = rounds > 1 ? 1 : 0 } = options;
  const random = seeded(seed);
  for (const alias of world.providers) await realm.createProvider(alias);
  const counter = await realm.createUser({ username: "counter", lastName: "0" });
  await mirror.sql(WATCH_COUNTER);

  let [changes, reached, count, running] = [0, 0, 0, true];
  const keepAt = async (work) => {
    while (running)
      await work().then(
        () => sleep(40),
        () => sleep(100),
      );
  };
  const inKeycloak = (_, index) => (own) => makeRandomChange(admins[index % admins.length], world, own);
  const clients = [...Array.from({ length: CLIENTS }, inKeycloak), ...others].map((change, index) => {
    const own = seeded(`${seed} ${index}`);
    return keepAt(() => change(own).then(() => changes++));
  });
  clients.push(keepAt(() => realm.put(`/users/${counter.id}`, { ...counter, lastName: `${++count}` })));

  const untilBusy = () => {
    const goal = Math.max(changes + 25, reached + betweenFaults);
    reached = goal;
    return eventually(() => expect(changes).toBeGreaterThan(goal), 120_000);
  };
  const schedule = Array.from({ length: rounds }, () =>
    faults.map((fault) => [random.below(1e6), fault]).sort(([a], [b]) => a - b),
  ).flat();
  try {
    for (const [, fault] of schedule) {
      await untilBusy();
      await fault.begin();
      await sleep(random.below(random.below(1000) < 1000 * longFaults ? 25_000 : 2_000));
      await fault.end();
    }
    await untilBusy();
    // The faults can keep the mirror from nearly all of the counter's steps, and then none could have gone back.
    await expect
      .poll(() => mirror.sql("SELECT FROM steps WHERE after > before LIMIT 11"), { timeout: 120_000 })
      .toHaveLength(11);
  } finally {
    running = false;
    await Promise.all(clients);
  }
  return { seed, changes, faults: schedule.length };
}

async function settledMirror({ realm, mirror }) {
  await untilReady(mirror.url);
  await expect
    .poll(async () => (await readStatus(realm.account)).outbox.depth, { timeout: 90_000, interval: 250 })
    .toBe(0);
  await expectMirrored((await eventually(() => realm.createUser())).id, {}, mirror.api);
  return eventually(async () => {
    const first = await listUsers({}, mirror.api);
    await sleep(1_500);
    expect(await listUsers({}, mirror.api)).toEqual(first);
    return first.filter((user) => !user.serviceAccount);
  });
}

export async function expectExact(site, run) {
  const { realm, mirror } = site;
  const inMirror = new Map((await settledMirror(site)).map((user) => [user.keycloakId, accordingToMirror(user)]));
  // Only now, because clearing a cache is an event, and would give the mirror a second chance.
  for (const cache of ["user", "realm"]) await realm.post(`/clear-${cache}-cache`);
  const clients = [];
  // Each costs a call for every user.
  for (const client of await realm.get("/clients"))
    if ((await realm.get(`/clients/${client.id}/roles?first=0&max=1`)).length > 0) clients.push(client);
  const inKeycloak = new Map();
  // Keycloak has no foreign key from a group to its parent, so a child that is made while its parent is deleted stays.
  // Its own admin API then answers 500 for the roles of that group's members, and there is nothing to compare with.
  const unreadable = [];
  for (const { id } of await realm.get("/users?max=100000"))
    await accordingToKeycloak(realm, id, clients).then(
      (user) => inKeycloak.set(id, user),
      (error) => (/\/composite answered 500/.test(error.message) ? unreadable.push(id) : Promise.reject(error)),
    );
  expect(unreadable.length, "users whose roles Keycloak cannot tell").toBeLessThan(inKeycloak.size / 10);
  for (const id of unreadable) expect(inMirror.delete(id), `${id} is in the mirror`).toBe(true);

  const differing = [...new Set([...inKeycloak.keys(), ...inMirror.keys()])].filter(
    (id) => !isDeepStrictEqual(inMirror.get(id), inKeycloak.get(id)),
  );
  process.stdout.write(
    `Seed ${run.seed}: ${run.changes} changes, ${run.faults} faults, ${inKeycloak.size} users, ${unreadable.length} unreadable, ${differing.length} differences\n`,
  );
  expect(differing.map((id) => inMirror.get(id))).toEqual(differing.map((id) => inKeycloak.get(id)));

  const [tally] = await mirror.sql(`SELECT
    (SELECT count(*) FROM steps WHERE after < before)::int AS back,
    (SELECT count(*) FROM parked_messages)::int AS parked, (SELECT count(*) FROM verifications)::int AS repairs,
    (SELECT count(*) FROM mirror_state WHERE backfills_done > 2)::int AS "laterBackfills"`);
  expect(tally).toEqual({ back: 0, parked: 0, repairs: 0, laterBackfills: 0 });
}
