import { randomUUID } from "node:crypto";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { median, milliseconds, percentile, type Row, rate } from "../measure.ts";
import type { Rig } from "../rig.ts";
import { keycloakIdOf } from "../seed.ts";

const CHANGES_A_SECOND = 20;
const BACKLOG = 10_000;

export function rename(rig: Rig, user: number, firstName: string): Promise<string> {
  return rig.admin.call("PUT", `/users/${keycloakIdOf(user)}`, { firstName });
}

export async function untilVisibleInApi(rig: Rig, user: number, name: string): Promise<void> {
  do await sleep(3);
  while (!(await rig.api.call("GET", `/users/by-keycloak-id/${keycloakIdOf(user)}`)).includes(name));
}

async function timeChanges(rig: Rig, seconds: number): Promise<{ call: number; shown: number }[]> {
  const [started, first] = [performance.now(), rig.randomUser()];
  return Promise.all(
    Array.from({ length: seconds * CHANGES_A_SECOND }, async (_, index) => {
      await sleep(Math.max(started + (1000 * index) / CHANGES_A_SECOND - performance.now(), 0));
      const [user, name] = [(first + index) % rig.users, randomUUID()];
      const call = await milliseconds(() => rename(rig, user, name));
      const shown = await milliseconds(() => untilVisibleInApi(rig, user, name));
      return { call, shown };
    }),
  );
}

export async function latency(rig: Rig): Promise<Row[]> {
  await timeChanges(rig, 15);
  const times = await timeChanges(rig, 8 * rig.rounds);
  const shown = times.map((time) => time.shown);
  const comparison = {
    unit: "ms",
    baseline: median(times.map((time) => time.call)),
    baselineName: "the admin call's median",
  };
  return [
    {
      work: "From an admin call to the API, median",
      measured: median(shown),
      ...comparison,
      goal: { atMost: rig.syncOnly ? 1.7 : 2.1 },
    },
    {
      work: "From an admin call to the API, p99",
      measured: percentile(shown, 0.99),
      ...comparison,
      goal: { atMost: 20 },
    },
  ];
}

export async function drain(rig: Rig): Promise<Row[]> {
  const [count, name] = [Math.min(BACKLOG, rig.users), `backlog-${randomUUID()}`];
  const { rows } = await rig.db.query<{ id: string }>("SELECT id FROM users WHERE keycloak_id = $1", [
    keycloakIdOf(count - 1),
  ]);
  await rig.controlPart("stop", "service");
  const keycloakRate = await rate(count, 8, (user) => rename(rig, user, name));
  await rename(rig, count - 1, `${name}-last`);
  await rig.controlPart("start", "service");
  const took = await milliseconds(async () => {
    await rig.until("SELECT FROM users WHERE id = $1 AND first_name = $2", rows[0]?.id, `${name}-last`);
    await rig.until("SELECT FROM users WHERE starts_with(first_name, $1) HAVING count(*) = $2", name, count);
  });
  await rig.untilIdle();
  return [
    {
      work: `Draining ${count.toLocaleString("en")} changes`,
      unit: "changes/s",
      measured: (1000 * count) / took,
      baseline: keycloakRate,
      baselineName: "Keycloak making them",
      goal: { atLeast: rig.syncOnly ? 11 : 8 },
    },
  ];
}
