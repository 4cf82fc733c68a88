import { cpus, totalmem } from "node:os";
import { Command, InvalidArgumentError, Option } from "commander";
import { fail, step } from "../dev/progress.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { withTemporaryStack } from "../dev/stack/temporary.ts";
import { BENCH_STACK } from "../dev/test-stack.ts";
import { largeRealm } from "./large-realm/compare.ts";
import type { Row } from "./measure.ts";
import { watchMemory } from "./memory.ts";
import { format, judge, type Result } from "./report.ts";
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

// The overhead comes last: with the extension off, its writes leave the mirror behind.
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
  .option("--json", "print the result as JSON")
  .parse()
  .opts<{ users: number; rounds: number; only?: string[]; json?: true }>();

const isChosen = (name: string) => options.only?.includes(name) ?? true;
const chosen = Object.entries(BENCHMARKS).filter(([name]) => isChosen(name));

async function manyUsers(stack: StackDescription): Promise<Row[]> {
  const rig = new Rig(stack, options.users, options.rounds);
  await step(`Seeding ${options.users.toLocaleString("en")} users`, () => seedRealm(stack, options.users));
  await rig.untilIdle();
  if (chosen[0]?.[1] !== scans) await step("Filling the mirror", () => backfill(rig));
  const rows: Row[] = [];
  for (const [name, benchmark] of chosen) rows.push(...(await step(name, () => benchmark(rig))));
  return rows;
}

async function measure(): Promise<Result> {
  const machine = `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
  const result: Result = { users: options.users, machine, peakMemoryMb: 0, rows: [] };
  const onOwnStack = (work: (stack: StackDescription) => Promise<Row[]>) =>
    withTemporaryStack(BENCH_STACK, async (stack) => {
      const peakMemory = watchMemory(stack.folder);
      result.rows.push(...(await work(stack)).map(judge));
      result.peakMemoryMb = Math.max(result.peakMemoryMb, peakMemory());
    });
  if (chosen.length > 0) await onOwnStack(manyUsers);
  if (isChosen("largeRealm")) await onOwnStack((stack) => largeRealm(stack, options.users, options.rounds));
  if (isChosen("firstImport")) await onOwnStack((stack) => firstImport(new Rig(stack, 0, 1)));
  return result;
}

// Standard output is for the result alone.
console.log = console.error;
const result = await measure().catch(fail);
process.stdout.write(`${options.json ? JSON.stringify(result, null, 2) : format(result)}\n`, () => process.exit());
