// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { isDeepStrictEqual } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { serveAccountsRealm } from "../harness/accounts-realm.ts";
import { backUpKeycloak, postgres, untilRecovered } from "../harness/backup.ts";
import { comparable, followFeed } from "../harness/feed-reader.ts";
import { metric, withStrictNames } from "../harness/pending-changes.ts";
import { hangingMailProxy, lossyProxy } from "../harness/proxy.ts";
import { emptyWorld } from "../harness/random-changes.ts";
import { REFUSED, randomRequests } from "../harness/random-requests.ts";
import { randomRevocations } from "../harness/revocations.ts";
import { eventually, keycloakSql, refuseWrites, stack } from "../harness/stack.ts";
import { changeUnderFaults, expectMirrorMatchesKeycloak, faultsOf } from "../harness/under-faults.ts";

// `npm run soak` runs this test with more seeds and rounds.
const SEEDS = (process.env.BOTH_WAYS_SEEDS ?? "1").split(",");
const ROUNDS = Number(process.env.BOTH_WAYS_ROUNDS ?? 1);
const BETWEEN_FAULTS = Number(process.env.BOTH_WAYS_BETWEEN_FAULTS ?? (ROUNDS > 1 ? 240 : 60));

const byId = (items) => Object.fromEntries([...items].map((item) => [item.id, comparable(item)]));

/**
 * Returns a line for each field that differs. The lines are also printed immediately, because a soak run reports its
 * failures only after its last seed.
 */
function differences(actual, expected) {
  const [left, right] = [byId(actual), byId(expected)];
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

/**
 * Waits until the service has no background work left, without triggering any. A job that has used up its attempts is
 * ignored, because it has either been replaced by a newer job or was one run of a recurring schedule.
 */
function untilAllIsDone({ sql }) {
  const remainingWork = () =>
    sql(`
      SELECT subject::text AS what, id::text FROM open_wishes
      UNION ALL SELECT 'pending', id::text FROM users WHERE pending IS NOT NULL
      UNION ALL SELECT 'kind role', user_id::text FROM membership_hints
      UNION ALL SELECT 'merge', id::text FROM merges WHERE state IN ('MERGING', 'UNDOING')
      UNION ALL SELECT 'erasure', user_id::text FROM erasures WHERE due_at <= now() AND finished_at IS NULL
      UNION ALL SELECT 'in doubt', subject_id::text FROM applied_changes WHERE in_doubt
      UNION ALL SELECT task_identifier, last_error FROM jobs WHERE (run_at <= now() OR attempts > 0) AND attempts < max_attempts`);
  return expect.poll(remainingWork, { timeout: 240_000, interval: 500 }).toEqual([]);
}

/**
 * Backs Keycloak up and later restores it, while the random changes continue. If the restore loses over a tenth of the
 * users or tenants, the service pauses deletions, and this function confirms them as an operator would.
 */
async function restoreKeycloak({ mirror }, { untilBusy, untilEachKindIsMade }) {
  await untilEachKindIsMade();
  await untilBusy();
  const backup = await backUpKeycloak();
  await untilBusy(Math.min(2 * BETWEEN_FAULTS, 500));
  await backup.restore();
  await untilRecovered(mirror);
  if ((await metric("deletions_paused", mirror.url)) === 1)
    expect(await mirror.cloaksync(["verify", "--repair", "--allow-mass-deletion"])).toMatchObject({ code: 0 });
  const [scans] = await mirror.sql(
    "SELECT backfills_requested AS backfills, (SELECT count(*)::int FROM verifications) AS verifications FROM mirror_state",
  );
  return scans;
}

/**
 * Two faults: lost responses from Keycloak, and a mail server that hangs. Each `begin` waits until its fault has hit
 * several requests.
 */
const slowNetworkFaults = (network, mail) => [
  {
    async begin() {
      const before = network.lost;
      network.losing = true;
      await eventually(() => expect(network.lost).toBeGreaterThan(before + 10));
    },
    end: () => Object.assign(network, { losing: false }),
  },
  {
    async begin() {
      const before = mail.hung;
      mail.hanging = true;
      await eventually(() => expect(mail.hung).toBeGreaterThan(before + 3), 120_000);
    },
    end: mail.recover,
  },
];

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
  "keeps Keycloak, the database and an event feed reader in sync while both sides change under faults (seed %s)",
  { timeout: 600_000 + ROUNDS * (200_000 + BETWEEN_FAULTS * 2_000) },
  async (seed) => {
    const { KEYCLOAK_URL, SMTP_URL } = stack.service.settings;
    const [network, mail] = [await lossyProxy(KEYCLOAK_URL), await hangingMailProxy(SMTP_URL)];
    const throughProxies = { KEYCLOAK_URL: network.url, SMTP_URL: mail.url };
    const site = await serveAccountsRealm({ asSpare: true }, throughProxies);
    const { realm, mirror, staff } = site;
    Object.assign(mirror.settings, throughProxies);
    await realm.put("/users/profile", withStrictNames(await realm.get("/users/profile")));
    for (const [table, condition] of Object.entries(REFUSED)) await refuseWrites(keycloakSql, table, condition);
    const world = emptyWorld();
    const [requests, revocations] = [randomRequests(site, world), await randomRevocations(site)];
    const reader = followFeed(staff);
    onTestFinished(reader.stop);

    // Keycloak takes much longer to restart than these processes do, so a run with several rounds disrupts them twice
    // as often as Keycloak.
    const quickToRestart = ["second-service", "database"];
    const faults = faultsOf(site, ["broker", "keycloak", ...quickToRestart, ...(ROUNDS > 1 ? quickToRestart : [])]);
    const run = await changeUnderFaults(site, [realm], [...faults, ...slowNetworkFaults(network, mail)], {
      seed,
      world,
      rounds: ROUNDS,
      betweenFaults: BETWEEN_FAULTS,
      longFaults: ROUNDS > 1 ? 1 / 12 : 0,
      others: [...Array(4).fill(requests), revocations],
      // The restore runs before the faults. It triggers a backfill, which would hide any change that the mirror had
      // missed during a fault.
      first: postgres && ((progress) => restoreKeycloak(site, progress)),
    });
    await untilAllIsDone(mirror);
    expect(await revocations.undone()).toEqual([]);
    await expectMirrorMatchesKeycloak(site, run);
    await expectSameTenants(site);

    const [users, fromFeed] = [await listAll(staff, "/users"), await reader.finish()];
    expect(differences(fromFeed.users.values(), users)).toEqual([]);
    expect(differences(fromFeed.tenants.values(), await listAll(staff, "/tenants"))).toEqual([]);
    // A user whom only our API changed must be enabled exactly if their status is ACTIVE. Users marked `shared` are
    // left out, because the test also changes them through Keycloak's admin API, which may have enabled them again.
    const apiOnlyUsers = new Set(requests.people.filter(({ shared }) => !shared).map(({ id }) => id));
    expect(
      users.filter(({ id, status, enabled }) => apiOnlyUsers.has(id) && enabled !== (status === "ACTIVE")),
    ).toEqual([]);

    const [{ undone, reapplied }] = await mirror.sql(`
      SELECT count(*) FILTER (WHERE action = 'change.undone')::int AS undone,
        count(*) FILTER (WHERE action = 'change.reapplied')::int AS reapplied FROM audit_records`);
    process.stdout.write(
      `  ${revocations.confirmed.length} revocations held, ${reapplied} changes applied again, ${undone} refused and undone, ${fromFeed.events} events\n`,
    );
    if (postgres) expect(reapplied).toBeGreaterThan(0);
    if (ROUNDS > 1) expect(undone).toBeGreaterThan(0);
  },
);
