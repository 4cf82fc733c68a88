import { step } from "../../dev/progress.ts";
import type { StackDescription } from "../../dev/stack/description.ts";
import { median, type Row } from "../measure.ts";
import { callerFor } from "../people.ts";
import { Rig } from "../rig.ts";
import { backfill, verify } from "../rows/scans.ts";
import { type Errand, erasure, lag, merge, owners, registration, signInPage, signingIn } from "./errands.ts";
import { firstPages } from "./lists.ts";
import { furnishCopy, growRealm } from "./seed.ts";

const SMALLER = 100;
/** Of the lists, the table shows these, and the one that has grown most. */
const NAMED_LISTS = ["/users?role=user", "/support/cases"];

interface Figure {
  value: number;
  unit: string;
  atMost: number;
}

/** Each one's median of so many runs, after `warmUp` that do not count. They take turns, so that a slow moment hits all alike. */
async function typical(errands: Record<string, Errand>, runs: number, warmUp: number): Promise<[string, number][]> {
  const entries = Object.entries(errands).map(([work, errand]) => ({ work, errand, values: Array.of<number>() }));
  for (let run = 0; run < warmUp + runs; run++) for (const { errand, values } of entries) values.push(await errand());
  return entries.map(({ work, values }) => [work, median(values.slice(warmUp))]);
}

/** The processes are young at the small size, and would flatter the large one if they were not warmed up for longer there. */
async function measureAt(rig: Rig, size: "small" | "large"): Promise<Map<string, Figure>> {
  const figures = new Map<string, Figure>();
  async function take(errands: Record<string, Errand>, atMost: number, runs: number, unit = "ms"): Promise<void> {
    const warmUp = size === "small" ? Math.max(3 * runs, 12) : Math.floor(runs / 2);
    for (const [work, value] of await typical(errands, runs, warmUp)) {
      console.error(`    ${work}: ${value.toFixed(1)} ${unit}`);
      figures.set(work, { value, unit, atMost });
    }
  }

  const perObject = (scan: (rig: Rig) => Promise<number>) => async () => {
    const seconds = rig.users / (await scan(rig));
    const { objects } = await rig.until<{ objects: number }>(`SELECT count(*)::int AS objects FROM (
      SELECT FROM users UNION ALL SELECT FROM tenants UNION ALL SELECT FROM groups UNION ALL SELECT FROM roles
      UNION ALL SELECT FROM providers) AS copied`);
    return (1e6 * seconds) / objects;
  };
  await take({ "The first copy, per object": perObject(backfill) }, 1.5, rig.rounds, "µs");
  await furnishCopy(rig);
  await take({ "The verification, per object": perObject(verify) }, 1.5, rig.rounds, "µs");

  await take(await firstPages(rig, await callerFor(rig, rig.stack.users.admin)), 2, 40);
  const lags = {
    "Lag of a user's change": lag(rig),
    "The same, behind a new tenant": lag(rig, "organizations"),
    "The same, behind a new group": lag(rig, "groups"),
    "The same, behind a new role": lag(rig, "roles"),
  };
  await take(lags, 1.5, 30);
  await take({ "The sign-in page": signInPage(rig) }, 1.5, 100);
  await take({ "A sign-in": signingIn(rig) }, 1.5, 20);
  await take({ "A registration, until its organization is in Keycloak": registration(rig) }, 2, 20);

  const [staff, nextOwner] = [await callerFor(rig, rig.stack.users.admin), owners(rig)];
  await take(
    { "An erasure": erasure(rig, staff, nextOwner), "A merge, with its preview": merge(rig, staff, nextOwner) },
    2,
    15,
  );
  return figures;
}

/** Measures the same work in one realm, before and after it has grown a hundredfold. */
export async function largeRealm(stack: StackDescription, users: number, rounds: number): Promise<Row[]> {
  const few = Math.max(Math.round(users / SMALLER), 1000);
  async function grownTo(from: number, to: number, size: "small" | "large"): Promise<Map<string, Figure>> {
    const rig = new Rig(stack, to, rounds);
    await step(`Seeding ${to.toLocaleString("en")} users and tenants`, () => growRealm(rig, { from, to }));
    return step(`The ${size} realm`, () => measureAt(rig, size));
  }
  const small = await grownTo(0, few, "small");
  const large = await grownTo(few, Math.max(users, 2 * few), "large");

  const rows = [...large].map(
    ([work, { value, unit, atMost }]): Row => ({
      work,
      unit,
      measured: value,
      baseline: small.get(work)?.value ?? Number.NaN,
      baselineName: `with ${few.toLocaleString("en")} users`,
      goal: { atMost },
    }),
  );
  const lists = rows.filter(({ work }) => work.startsWith("/"));
  const [worst] = lists.toSorted((a, b) => b.measured / b.baseline - a.measured / a.baseline);
  return rows.flatMap((row) => {
    if (row === worst) return { ...row, work: `The worst of ${lists.length} lists and filters: ${row.work}` };
    return !lists.includes(row) || NAMED_LISTS.includes(row.work) ? row : [];
  });
}
