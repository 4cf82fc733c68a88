import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { expectMirrored, listUsers } from "./api.ts";
import { accordingToKeycloak, accordingToMirror } from "./compare.ts";
import { emptyWorld, randomChanges, seededRandom } from "./random-changes.ts";
import { controlPart, eventually, stack, untilReady } from "./stack.ts";
import { workload } from "./workload.ts";

// Each round injects every fault once, in an order that the seed decides. `npm run soak` runs more rounds.
export const ROUNDS = Number(process.env.SOAK_ROUNDS ?? 1);
const SEED = process.env.SOAK_SEED ?? "1";
const CLIENTS = 4;

/**
 * Returns two faults for each of these processes of the stack: killing and restarting it, and freezing and thawing it.
 */
export const faultsOf = ({ mirror }, parts) =>
  parts
    .filter((part) => stack.parts.includes(part))
    .flatMap((part) => [
      {
        begin: () => controlPart("kill", part),
        end: () => controlPart("start", part, ...(part.endsWith("service") ? [mirror.settings, mirror.flags] : [])),
      },
      { begin: () => controlPart("freeze", part), end: () => controlPart("thaw", part) },
    ]);

/**
 * A trigger that records every update of the mirrored user "counter". The test keeps increasing the number in that
 * user's last name, so a decrease means that the mirror went back to an older state.
 */
const WATCH_COUNTER = `
  CREATE TABLE steps (before int, after int);
  CREATE FUNCTION note_step() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO steps VALUES (OLD.last_name::int, NEW.last_name::int); RETURN NULL; END $$;
  CREATE TRIGGER note_step AFTER UPDATE ON users FOR EACH ROW WHEN (NEW.username = 'counter') EXECUTE FUNCTION note_step()`;

/**
 * Makes random changes in Keycloak while injecting faults one after another. `admins` has an admin API client for each
 * Keycloak node, and each fault has `begin` and `end` functions.
 *
 * `options.others` adds a concurrent client for each workload in it. `options.longFaults` is the fraction of faults
 * that last up to 25 seconds instead of up to 2. `options.first` runs before the faults, while changes are being made.
 * It returns how many backfills and verifications (both are scans of the whole realm) may have run by the end.
 */
export async function changeUnderFaults({ realm, mirror }, admins, faults, options = {}) {
  const { seed = SEED, rounds = ROUNDS, world = emptyWorld(), others = [], first } = options;
  const { betweenFaults = 25, longFaults = rounds > 1 ? 1 : 0 } = options;
  const random = seededRandom(seed);
  for (const alias of world.providers) await realm.createProvider(alias);
  const counter = await realm.createUser({ username: "counter", lastName: "0" });
  await mirror.sql(WATCH_COUNTER);

  let [reached, count, running] = [0, 0, true];
  const counting = workload(() => ({
    count: [1, () => realm.put(`/users/${counter.id}`, { ...counter, lastName: `${++count}` })],
  }));
  const workloads = [...Array(CLIENTS).fill(randomChanges(admins, world)), ...others];
  const clients = [...workloads, counting].map(async ({ change }, index) => {
    const clientRandom = seededRandom(`${seed} ${index}`);
    while (running) await sleep((await change(clientRandom)) ? 40 : 100);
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
    // `first` may have restored Keycloak from a backup, which legitimately lowers the counter. Discard those records.
    await mirror.sql("DELETE FROM steps");
    for (const [, fault] of schedule) {
      await untilBusy();
      await fault.begin();
      await sleep(random.below(random.below(1000) < 1000 * longFaults ? 25_000 : 2_000));
      await fault.end();
    }
    await untilBusy();
    await untilEachKindIsMade();
    // The faults may have made the mirror skip nearly all of the counter's values. Wait until it has recorded several,
    // because otherwise the check that the counter never decreased would prove nothing.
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

/**
 * Waits until Keycloak has published all its events and the mirror has stopped changing. Returns the mirrored users.
 */
async function caughtUpMirror({ realm, mirror }) {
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

/**
 * Checks that every user in the mirror matches Keycloak. It also checks that no more backfills and verifications ran
 * than `run.scans` expects, because an extra one would have repaired, and so hidden, a missed change.
 */
export async function expectMirrorMatchesKeycloak(site, run) {
  const { realm, mirror } = site;
  const inMirror = new Map((await caughtUpMirror(site)).map((user) => [user.keycloakId, accordingToMirror(user)]));
  // Clear Keycloak's caches only after reading the mirror. Clearing fires an event, which could make the mirror repair
  // itself.
  for (const cache of ["user", "realm"]) await realm.post(`/clear-${cache}-cache`);
  const clients = [];
  // Leave out clients that have no roles, because each client costs one admin call per user.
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
