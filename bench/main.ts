import { cpus, totalmem } from "node:os";
import { Command, InvalidArgumentError, Option } from "commander";
import { fail, step } from "../dev/progress.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { withTemporaryStack } from "../dev/stack/temporary.ts";
import { BENCH_STACK } from "../dev/test-stack.ts";
import { largeRealm } from "./large-realm/compare.ts";
import type { Row } from "./measure.ts";
import { watchMemory } from "./memory.ts";
import { compareWithGoal, format, type Result } from "./report.ts";
import { Rig } from "./rig.ts";
import { bulkheads } from "./rows/bulkheads.ts";
import { drain, latency } from "./rows/changes.ts";
import { directory } from "./rows/directory.ts";
import { gateway } from "./rows/gateway.ts";
import { firstImport, imports } from "./rows/import.ts";
import { overhead } from "./rows/overhead.ts";
import { reads, search } from "./rows/reads.ts";
import { backfill, scans } from "./rows/scans.ts";
import { signInPage } from "./rows/sign-in-page.ts";
import { seedRealm } from "./seed.ts";
import { switchToCore } from "./sync-only.ts";

// `overhead` must run last. It writes to Keycloak with the extension switched off, which leaves the mirror out of date.
const BENCHMARKS: Record<string, (rig: Rig) => Promise<Row[]>> = {
  scans,
  reads,
  search,
  gateway,
  latency,
  drain,
  signInPage,
  imports,
  directory,
  bulkheads,
  overhead,
};

/** The benchmarks that also run against the core, which is the service started with `--sync-only`. */
const CORE_BENCHMARKS = ["scans", "reads", "latency", "drain"];

function positive(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number above 0.");
  return Number(text);
}

const options = new Command("npm run bench --")
  .option("--users <count>", "the realm's size", positive, 100_000)
  .option("--rounds <count>", "measured rounds of each row", positive, 3)
  .addOption(
    new Option("--only <names...>", "run only these").choices([
      ...Object.keys(BENCHMARKS),
      "largeRealm",
      "firstImport",
    ]),
  )
  .addOption(
    new Option("--mode <mode>", "run only the whole service, or only the core").choices(["whole", "sync-only"]),
  )
  .option("--json", "print the result as JSON")
  .parse()
  .opts<{ users: number; rounds: number; only?: string[]; mode?: string; json?: true }>();

const isChosen = (name: string) => options.only?.includes(name) ?? true;
const chosen = Object.entries(BENCHMARKS).filter(([name]) => isChosen(name));

async function seedAndRun(rig: Rig, benchmarks: typeof chosen): Promise<Row[]> {
  await step(`Seeding ${options.users.toLocaleString("en")} users`, () => seedRealm(rig.stack, options.users));
  await rig.untilIdle();
  if (benchmarks[0]?.[1] !== scans) await step("Filling the mirror", () => backfill(rig));
  const rows: Row[] = [];
  for (const [name, benchmark] of benchmarks) rows.push(...(await step(name, () => benchmark(rig))));
  return rows;
}

/** Runs `work` on a new temporary stack, and adds a result row for the service's peak memory. */
function onOwnStack(
  name: string,
  memoryGoal: number,
  prepare: (stack: StackDescription) => Promise<Rig>,
  work: (rig: Rig) => Promise<Row[]>,
): Promise<Row[]> {
  return withTemporaryStack(BENCH_STACK, async (stack) => {
    const rig = await prepare(stack);
    const peakMemory = watchMemory(stack.folder);
    const rows = await work(rig);
    const memory = { measured: peakMemory(), unit: "MB", baseline: memoryGoal, baselineName: "the goal" };
    return [...rows, { work: "The service's peak resident memory", ...memory, goal: { atMost: 1 } }].map((row) => ({
      ...row,
      work: `${name}${row.work}`,
    }));
  });
}

async function measure(): Promise<Result> {
  const { users, rounds, mode } = options;
  const machine = `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
  const whole = async (stack: StackDescription) => new Rig(stack, users, rounds);
  const core = (stack: StackDescription) => switchToCore(stack, users, rounds);
  const coreBenchmarks = chosen.filter(([name]) => CORE_BENCHMARKS.includes(name));
  const rows: Row[] = [];
  if (mode !== "whole" && coreBenchmarks.length > 0)
    rows.push(...(await onOwnStack("Core: ", 150, core, (rig) => seedAndRun(rig, coreBenchmarks))));
  if (mode !== "sync-only") {
    if (chosen.length > 0) rows.push(...(await onOwnStack("", 230, whole, (rig) => seedAndRun(rig, chosen))));
    if (isChosen("largeRealm"))
      rows.push(...(await onOwnStack("Large realm: ", 300, whole, ({ stack }) => largeRealm(stack, users, rounds))));
    if (isChosen("firstImport"))
      rows.push(...(await onOwnStack("First import: ", 300, whole, ({ stack }) => firstImport(new Rig(stack, 0, 1)))));
  }
  return { users, machine, rows: rows.map(compareWithGoal) };
}

// Send progress messages to standard error, so that standard output contains only the result.
console.log = console.error;
const result = await measure().catch(fail);
process.stdout.write(`${options.json ? JSON.stringify(result, null, 2) : format(result)}\n`, () => process.exit());
