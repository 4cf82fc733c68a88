import { step } from "../../dev/progress.ts";
import type { StackDescription } from "../../dev/stack/description.ts";
import { median, type Row } from "../measure.ts";
import { apiClientFor } from "../people.ts";
import { Rig } from "../rig.ts";
import { backfill, verify } from "../rows/scans.ts";
import { firstPages } from "./lists.ts";
import {
  erasure,
  lag,
  merge,
  ownerIdSource,
  registration,
  signInPage,
  signingIn,
  type TimedOperation,
} from "./operations.ts";
import { growRealm, seedBusinessData } from "./seed.ts";

const GROWTH_FACTOR = 100;
/**
 * Many list endpoints are measured, but the report shows only these and the one that slows down most as the realm
 * grows.
 */
const NAMED_LISTS = ["/users?role=user", "/support/cases"];

interface Figure {
  value: number;
  unit: string;
  atMost: number;
}

/**
 * Returns each operation's median over `runs` runs, after `warmUp` runs that are discarded. The operations are
 * interleaved, so that a slow moment on the machine affects them all equally.
 */
async function medians(
  operations: Record<string, TimedOperation>,
  runs: number,
  warmUp: number,
): Promise<[string, number][]> {
  const entries = Object.entries(operations).map(([work, operation]) => ({
    work,
    operation,
    values: Array.of<number>(),
  }));
  for (let run = 0; run < warmUp + runs; run++)
    for (const { operation, values } of entries) values.push(await operation());
  return entries.map(({ work, values }) => [work, median(values.slice(warmUp))]);
}

/**
 * Measures every operation at the realm's current size. The small size is measured first, in processes that have just
 * started, so it gets a longer warm-up. Otherwise the large size would look better than it is.
 */
async function measureAt(rig: Rig, size: "small" | "large"): Promise<Map<string, Figure>> {
  const figures = new Map<string, Figure>();
  async function record(
    operations: Record<string, TimedOperation>,
    atMost: number,
    runs: number,
    unit = "ms",
  ): Promise<void> {
    const warmUp = size === "small" ? Math.max(3 * runs, 12) : Math.floor(runs / 2);
    for (const [work, value] of await medians(operations, runs, warmUp)) {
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
  await record({ "The first copy, per object": perObject(backfill) }, 1.5, rig.rounds, "µs");
  await seedBusinessData(rig);
  await record({ "The verification, per object": perObject(verify) }, 1.5, rig.rounds, "µs");

  await record(await firstPages(rig, await apiClientFor(rig, rig.stack.users.admin)), 2, 40);
  const lags = {
    "Lag of a user's change": lag(rig),
    "The same, behind a new tenant": lag(rig, "organizations"),
    "The same, behind a new group": lag(rig, "groups"),
    "The same, behind a new role": lag(rig, "roles"),
  };
  await record(lags, 1.5, 30);
  await record({ "The sign-in page": signInPage(rig) }, 1.5, 100);
  await record({ "A sign-in": signingIn(rig) }, 1.5, 20);
  await record({ "A registration, until its organization is in Keycloak": registration(rig) }, 2, 20);

  const [staff, nextOwner] = [await apiClientFor(rig, rig.stack.users.admin), ownerIdSource(rig)];
  await record(
    { "An erasure": erasure(rig, staff, nextOwner), "A merge, with its preview": merge(rig, staff, nextOwner) },
    2,
    15,
  );
  return figures;
}

/** Measures the same operations in one realm, before and after the realm has grown to a hundred times its size. */
export async function largeRealm(stack: StackDescription, users: number, rounds: number): Promise<Row[]> {
  const smallSize = Math.max(Math.round(users / GROWTH_FACTOR), 1000);
  async function growAndMeasure(from: number, to: number, size: "small" | "large"): Promise<Map<string, Figure>> {
    const rig = new Rig(stack, to, rounds);
    await step(`Seeding ${to.toLocaleString("en")} users and tenants`, () => growRealm(rig, { from, to }));
    return step(`The ${size} realm`, () => measureAt(rig, size));
  }
  const small = await growAndMeasure(0, smallSize, "small");
  const large = await growAndMeasure(smallSize, Math.max(users, 2 * smallSize), "large");

  const rows = [...large].map(
    ([work, { value, unit, atMost }]): Row => ({
      work,
      unit,
      measured: value,
      baseline: small.get(work)?.value ?? Number.NaN,
      baselineName: `with ${smallSize.toLocaleString("en")} users`,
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
