import { alternate, milliseconds, type Row, rate } from "../measure.ts";
import type { Rig } from "../rig.ts";
import { catchUp } from "./feed.ts";

const SAMPLE = 400;

/** The admin calls that together tell what one of our users does. */
export function wholeUserPaths(id: string): string[] {
  return [
    `/users/${id}`,
    `/users/${id}/role-mappings/realm/composite`,
    `/users/${id}/groups`,
    `/organizations/members/${id}/organizations`,
  ];
}

async function throughAdminApi(rig: Rig): Promise<number> {
  // Near the start, where Keycloak's paging by offset is at its fastest, and never the same users twice.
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

export async function backfill(rig: Rig): Promise<number> {
  await rig.until("SELECT FROM feed_state WHERE published = sequence_events()");
  await rig.db.query(`TRUNCATE users, roles, groups, tenants, providers, mirror_state, events, event_batches CASCADE;
    UPDATE feed_state SET expired = head`);
  // The service notices within a second. The clock starts with its first write.
  await rig.until("SELECT FROM roles");
  const took = await milliseconds(() =>
    rig.until("SELECT FROM mirror_state WHERE backfills_done = backfills_requested"),
  );
  await rig.until("SELECT FROM users HAVING count(*) >= $1", rig.users);
  await rig.tidy();
  return (1000 * rig.users) / took;
}

async function verify(rig: Rig): Promise<number> {
  await rig.db.query("DELETE FROM verifications; SELECT graphile_worker.add_job('verify')");
  const { outcome, perSecond } = await rig.until<{ outcome: string; perSecond: number }>(
    `SELECT outcome, (checked / extract(epoch FROM finished_at - started_at))::float8 AS "perSecond" FROM verifications`,
  );
  if (outcome !== "CLEAN") throw new Error(`The verification ended as ${outcome}`);
  return perSecond;
}

export async function scans(rig: Rig): Promise<Row[]> {
  // Keycloak's admin code needs longer than one sample to be compiled.
  for (let round = 0; round < 3; round++) await throughAdminApi(rig);
  // A scan of minutes is its own warm-up.
  const result = await alternate(
    { rounds: rig.rounds, warmUp: rig.users > 250_000 ? 0 : 1 },
    {
      backfill: () => backfill(rig),
      feed: () => catchUp(rig),
      verify: () => verify(rig),
      admin: () => throughAdminApi(rig),
    },
  );
  const against = { unit: "users/s", baseline: result("admin"), baselineName: "whole users through the admin API" };
  return [
    { work: "Backfill into an empty database", measured: result("backfill"), ...against, goal: { atLeast: 50 } },
    { work: "Verifying an unchanged realm", measured: result("verify"), ...against, goal: { atLeast: 60 } },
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
