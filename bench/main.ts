import { cpus, totalmem } from "node:os";
import { Command, InvalidArgumentError, Option } from "commander";
import { fail, step } from "../dev/progress.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { withTemporaryStack } from "../dev/stack/temporary.ts";
import { BENCH_STACK } from "../dev/test-stack.ts";
import type { Row } from "./measure.ts";
import { watchMemory } from "./memory.ts";
import { format, judge, type Result } from "./report.ts";
import { Rig } from "./rig.ts";
import { drain, latency } from "./rows/changes.ts";
import { gateway } from "./rows/gateway.ts";
import { imports } from "./rows/import.ts";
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
  overhead,
};

function positive(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number above 0.");
  return Number(text);
}

const options = new Command("npm run bench --")
  .option("--users <count>", "the realm's size", positive, 100_000)
  .option("--rounds <count>", "measured rounds of each row", positive, 3)
  .addOption(new Option("--only <names...>", "run only these").choices(Object.keys(BENCHMARKS)))
  .option("--json", "print the result as JSON")
  .parse()
  .opts<{ users: number; rounds: number; only?: string[]; json?: true }>();

async function measure(stack: StackDescription): Promise<Result> {
  const rig = new Rig(stack, options.users, options.rounds);
  const peakMemory = watchMemory(stack.folder);
  await step(`Seeding ${options.users.toLocaleString("en")} users`, () => seedRealm(stack, options.users));
  await rig.untilIdle();
  const chosen = Object.entries(BENCHMARKS).filter(([name]) => options.only?.includes(name) ?? true);
  if (chosen[0]?.[1] !== scans) await step("Filling the mirror", () => backfill(rig));
  const rows: Row[] = [];
  for (const [name, benchmark] of chosen) rows.push(...(await step(name, () => benchmark(rig))));
  const machine = `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
  return { users: options.users, machine, peakMemoryMb: peakMemory(), rows: rows.map(judge) };
}

// Standard output is for the result alone.
console.log = console.error;
const result = await withTemporaryStack(BENCH_STACK, measure).catch(fail);
process.stdout.write(`${options.json ? JSON.stringify(result, null, 2) : format(result)}\n`, () => process.exit());
