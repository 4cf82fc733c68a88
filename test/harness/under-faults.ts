import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { expectMirrored, listUsers } from "./api.ts";
import { accordingToKeycloak, accordingToMirror } from "./compare.ts";
import { emptyWorld, randomChanges, seeded } from "./random-changes.ts";
import { eventually, order, stack, untilReady } from "./stack.ts";
import { workload } from "./workload.ts";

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
        end: () => order("start", part, ...(part.endsWith("service") ? [mirror.settings, mirror.flags] : [])),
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
 * Takes the realm's admin API on each node, and faults that can `begin` and `end`. `others` has the workload of each further
 * client. `longFaults` is the share of faults that last up to 25 seconds, and not 2. `first` runs before them, while changes go on, and gives the scans that it has caused.
 */
export async function changeUnderFaults({ realm, mirror }, admins, faults, options = {}) {
  const { seed = SEED, rounds = ROUNDS, world = emptyWorld(), others = [], first } = options;
  const { betweenFaults = 25, longFaults = rounds > 1 ? 1 : 0 } = options;
  const random = seeded(seed);
  for (const alias of world.providers) await realm.createProvider(alias);
  const counter = await realm.createUser({ username: "counter", lastName: "0" });
  await mirror.sql(WATCH_COUNTER);

  let [reached, count, running] = [0, 0, true];
  const counting = workload(() => ({
    count: [1, () => realm.put(`/users/${counter.id}`, { ...counter, lastName: `${++count}` })],
  }));
  const workloads = [...Array(CLIENTS).fill(randomChanges(admins, world)), ...others];
  const clients = [...workloads, counting].map(async ({ change }, index) => {
    const own = seeded(`${seed} ${index}`);
    while (running) await sleep((await change(own)) ? 40 : 100);
  });
  const distinct = [...new Set(workloads)];
  const changes = () => distinct.flatMap(({ made }) => Object.values(made)).reduce((sum, each) => sum + each);

  const untilBusy = (more = betweenFaults) => {
    const goal = Math.max(changes() + 25, reached + more);
    reached = goal;
    return eventually(() => expect(changes()).toBeGreaterThan(goal), 120_000 + more * 200);
  };
  const untilEachKindIsMade = () =>
    expect.poll(() => distinct.flatMap(({ neverMade }) => neverMade()), { timeout: 120_000 }).toEqual([]);
  const schedule = Array.from({ length: rounds }, () =>
    faults.map((fault) => [random.below(1e6), fault]).sort(([a], [b]) => a - b),
  ).flat();
  let scans = { backfills: 2, verifications: 0 };
  try {
    scans = (await first?.({ untilBusy, untilEachKindIsMade })) ?? scans;
    // A restore has taken the counter back, and rightly so.
    await mirror.sql("DELETE FROM steps");
    for (const [, fault] of schedule) {
      await untilBusy();
      await fault.begin();
      await sleep(random.below(random.below(1000) < 1000 * longFaults ? 25_000 : 2_000));
      await fault.end();
    }
    await untilBusy();
    await untilEachKindIsMade();
    // The faults can keep the mirror from nearly all of the counter's steps, and then none could have gone back.
    await expect
      .poll(() => mirror.sql("SELECT FROM steps WHERE after > before LIMIT 11"), { timeout: 120_000 })
      .toHaveLength(11);
  } finally {
    running = false;
    await Promise.all(clients);
  }
  expect([...distinct, counting].flatMap(({ failures }) => failures)).toEqual([]);
  return { seed, changes: changes(), faults: schedule.length, scans };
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

/** `run.scans` is how many backfills and verifications the test has caused. A further one would hide a change that was missed. */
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
  let orphaned = 0;
  for (const { id } of await realm.get("/users?max=100000")) {
    const { orphanedGroup, ...user } = await accordingToKeycloak(realm, id, clients);
    inKeycloak.set(id, user);
    if (!orphanedGroup) continue;
    orphaned++;
    for (const field of ["realmRoles", "clientRoles"]) delete inMirror.get(id)?.[field];
  }

  const differing = [...new Set([...inKeycloak.keys(), ...inMirror.keys()])].filter(
    (id) => !isDeepStrictEqual(inMirror.get(id), inKeycloak.get(id)),
  );
  process.stdout.write(
    `Seed ${run.seed}: ${run.changes} changes, ${run.faults} faults, ${inKeycloak.size} users, ${orphaned} in orphaned groups, ${differing.length} differences\n`,
  );
  expect(differing.map((id) => inMirror.get(id))).toEqual(differing.map((id) => inKeycloak.get(id)));

  const [tally] = await mirror.sql(`SELECT
    (SELECT count(*) FROM steps WHERE after < before)::int AS back,
    (SELECT count(*) FROM parked_messages)::int AS parked, (SELECT count(*) FROM verifications)::int AS verifications,
    (SELECT greatest(backfills_requested, ${run.scans.backfills}) FROM mirror_state) AS backfills`);
  expect(tally).toEqual({ back: 0, parked: 0, ...run.scans });
  return { orphaned };
}
