import { alternate, milliseconds, type Row, rate, warmUpUntilStable } from "../measure.ts";
import type { Rig } from "../rig.ts";
import { measureFeedCatchUp } from "./feed.ts";

const SAMPLE = 400;

/** The Keycloak admin API paths that must all be read to get the data that our API returns for one user. */
export function wholeUserPaths(id: string): string[] {
  return [
    `/users/${id}`,
    `/users/${id}/role-mappings/realm/composite`,
    `/users/${id}/groups`,
    `/organizations/members/${id}/organizations`,
  ];
}

async function throughAdminApi(rig: Rig): Promise<number> {
  // The baseline reads the first page of users, where Keycloak's offset paging is fastest. The cache is cleared so that
  // each round reads them from the database, as a first copy would.
  await rig.admin.call("POST", "/clear-user-cache");
  const took = await milliseconds(async () => {
    const listed: { id: string }[] = JSON.parse(
      await rig.admin.call("GET", `/users?max=${SAMPLE}&briefRepresentation=true`),
    );
    const paths = listed.flatMap(({ id }) => wholeUserPaths(id));
    await rate(paths.length, 16, (index) => rig.admin.call("GET", paths[index] ?? ""));
  });
  return (1000 * SAMPLE) / took;
}

const DEADLOCK = "40P01";

/**
 * Empties the mirror's tables, which makes the service start a backfill. The running service locks these tables in a
 * different order, so a deadlock is possible and is retried.
 */
async function emptyMirror(rig: Rig): Promise<void> {
  await rig.db
    .query(`TRUNCATE users, roles, groups, tenants, providers, mirror_state, events, event_batches,
    support_cases, case_hints, open_wishes CASCADE;
    UPDATE feed_state SET expired = head`)
    .catch((error) => (error.code === DEADLOCK ? emptyMirror(rig) : Promise.reject(error)));
}

export async function backfill(rig: Rig): Promise<number> {
  await rig.until("SELECT FROM feed_state WHERE published = sequence_events()");
  await emptyMirror(rig);
  // The service notices the empty mirror within a second. Start timing at its first write, which is the roles.
  await rig.until("SELECT FROM roles");
  const took = await milliseconds(() =>
    rig.until("SELECT FROM mirror_state WHERE backfills_done = backfills_requested"),
  );
  await rig.until("SELECT FROM users HAVING count(*) >= $1", rig.users);
  await rig.vacuum();
  return (1000 * rig.users) / took;
}

export async function verify(rig: Rig): Promise<number> {
  await rig.db.query("DELETE FROM verifications; SELECT add_job('verify')");
  const { outcome, seconds } = await rig.until<{ outcome: string; seconds: number }>(
    "SELECT outcome, extract(epoch FROM finished_at - started_at)::float8 AS seconds FROM verifications",
  );
  if (outcome !== "CLEAN") throw new Error(`The verification ended as ${outcome}`);
  return rig.users / seconds;
}

export async function scans(rig: Rig): Promise<Row[]> {
  await warmUpUntilStable(() => throughAdminApi(rig));
  // In a very large realm one scan takes minutes, so a separate warm-up round is not needed.
  const result = await alternate(
    { rounds: rig.rounds, warmUp: rig.users > 250_000 ? 0 : 1 },
    {
      backfill: () => backfill(rig),
      feed: () => measureFeedCatchUp(rig),
      verify: () => verify(rig),
      admin: () => throughAdminApi(rig),
    },
  );
  const comparison = { unit: "users/s", baseline: result("admin"), baselineName: "whole users through the admin API" };
  return [
    {
      work: "Backfill into an empty database",
      measured: result("backfill"),
      ...comparison,
      goal: { atLeast: rig.syncOnly ? 70 : 56 },
    },
    { work: "Verifying an unchanged realm", measured: result("verify"), ...comparison, goal: { atLeast: 150 } },
    {
      work: "A feed reader catching up",
      unit: "events/s",
      measured: result("feed"),
      baseline: result("backfill"),
      baselineName: "the backfill",
      goal: { atLeast: 1 },
    },
  ];
}
