// @module-tag alone

import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { serveAccountsRealm } from "../harness/accounts-realm.ts";
import { comparable, followFeed } from "../harness/feed-reader.ts";
import { emptyWorld } from "../harness/random-changes.ts";
import { REFUSED, randomRequests } from "../harness/random-requests.ts";
import { keycloakSql, refuseWrites } from "../harness/stack.ts";
import { changeUnderFaults, expectExact, faultsOf } from "../harness/under-faults.ts";
import { withStrictNames } from "../harness/wishes.ts";

// `npm run soak` raises these.
const SEEDS = (process.env.BOTH_WAYS_SEEDS ?? "1").split(",");
const ROUNDS = Number(process.env.BOTH_WAYS_ROUNDS ?? 1);
const BETWEEN_FAULTS = ROUNDS > 1 ? 240 : 80;

const byId = (items) => Object.fromEntries([...items].map((item) => [item.id, comparable(item)]));

/** Printed at once, since a soak reports its failures only after its last seed. */
function differences(found, wanted) {
  const [left, right] = [byId(found), byId(wanted)];
  const lines = Object.keys({ ...left, ...right }).flatMap((id) =>
    Object.keys({ ...left[id], ...right[id] })
      .filter((field) => !isDeepStrictEqual(left[id]?.[field], right[id]?.[field]))
      .map(
        (field) => `${id} has ${field} ${JSON.stringify(left[id]?.[field])}, not ${JSON.stringify(right[id]?.[field])}`,
      ),
  );
  for (const line of lines) process.stdout.write(`${line}\n`);
  return lines;
}

async function listAll(call, path) {
  const all = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await call("GET", `${path}?limit=1000${cursor && `&cursor=${cursor}`}`);
    all.push(...page.data);
    cursor = page.nextCursor;
  }
  return all;
}

/** A job that failed in an outage would wait for minutes. Nothing is made up here: each only gets its turn sooner. */
async function untilAllIsDone({ sql }) {
  const left = async () => {
    await sql(
      "SELECT add_job(name, job_key => name) FROM unnest('{erase-due,follow-memberships,forget-replaced-jobs}'::text[]) AS name",
    );
    // A scheduled job is tried once for each tick of its schedule.
    await sql("SELECT add_job(key, job_key => key) FROM jobs WHERE key = task_identifier AND last_error IS NOT NULL");
    await sleep(500);
    await sql(
      "SELECT reschedule_jobs(array_agg(id), run_at => now()) FROM jobs WHERE attempts > 0 AND locked_at IS NULL",
    );
    return sql(`
      SELECT subject::text AS what, id::text FROM open_wishes
      UNION ALL SELECT 'pending', id::text FROM users WHERE pending IS NOT NULL
      UNION ALL SELECT 'kind role', user_id::text FROM membership_hints
      UNION ALL SELECT 'merge', id::text FROM merges WHERE state IN ('MERGING', 'UNDOING')
      UNION ALL SELECT 'erasure', user_id::text FROM erasures WHERE due_at <= now() AND finished_at IS NULL
      UNION ALL SELECT task_identifier, last_error FROM jobs WHERE run_at <= now() OR attempts > 0`);
  };
  await expect.poll(left, { timeout: 30_000 * ROUNDS + 30_000, interval: 1_000 }).toEqual([]);
}

async function expectSameTenants({ realm, mirror }) {
  const organizations = await realm.get("/organizations?max=100000&briefRepresentation=false");
  const tenants = await mirror.sql(`
    SELECT keycloak_id AS id, slug AS alias, organization_name AS name, enabled AND status = 'ACTIVE' AS enabled,
      ARRAY(SELECT name FROM domains WHERE tenant_id = t.id AND verified_at IS NOT NULL ORDER BY name COLLATE "C") AS domains
    FROM tenants t WHERE deleted_at IS NULL`);
  const inKeycloak = organizations.map(({ id, alias, name, enabled, domains = [] }) => ({
    id,
    alias,
    name,
    enabled,
    domains: domains.flatMap((domain) => (domain.verified ? domain.name : [])).sort(),
  }));
  expect(differences(tenants, inKeycloak)).toEqual([]);
}

it.each(SEEDS)(
  "keeps Keycloak, the database and a reader of the feed alike, with changes from both sides under faults (seed %s)",
  { timeout: ROUNDS * 400_000 + 400_000 },
  async (seed) => {
    const site = await serveAccountsRealm({ asSpare: true });
    const { realm, mirror, staff } = site;
    await realm.put("/users/profile", withStrictNames(await realm.get("/users/profile")));
    for (const [table, condition] of Object.entries(REFUSED)) await refuseWrites(keycloakSql, table, condition);
    const world = emptyWorld();
    const [requests, reader] = [randomRequests(site, world), followFeed(staff)];
    onTestFinished(reader.stop);

    // Keycloak takes far longer than the others to come back.
    const quick = ["second-service", "database"];
    const faults = faultsOf(site, ["broker", "keycloak", ...quick, ...(ROUNDS > 1 ? quick : [])]);
    const run = await changeUnderFaults(site, [realm], faults, {
      seed,
      world,
      rounds: ROUNDS,
      betweenFaults: BETWEEN_FAULTS,
      longFaults: ROUNDS > 1 ? 1 / 12 : 0,
      others: Array(4).fill(requests.change),
    });
    await untilAllIsDone(mirror);
    await expectExact(site, run);
    await expectSameTenants(site);

    const [users, copy] = [await listAll(staff, "/users"), await reader.finish()];
    expect(differences(copy.users.values(), users)).toEqual([]);
    expect(differences(copy.tenants.values(), await listAll(staff, "/tenants"))).toEqual([]);
    // Only an admin in Keycloak may have let one of them in again.
    const ours = new Set(requests.people.filter(({ shared }) => !shared).map(({ id }) => id));
    expect(users.filter(({ id, status, enabled }) => ours.has(id) && enabled !== (status === "ACTIVE"))).toEqual([]);

    const [{ undone }] = await mirror.sql(
      "SELECT count(*)::int AS undone FROM audit_records WHERE action = 'change.undone'",
    );
    process.stdout.write(`  ${undone} refused and undone, ${copy.events} events, ${JSON.stringify(requests.made)}\n`);
    expect(requests.failures, "answered 500").toEqual([]);
    if (ROUNDS > 1) expect([undone, ...Object.values(requests.made)]).not.toContain(0);
  },
);
