import type { Command } from "commander";
import { describeError } from "../base/runtime/log.ts";
import { readSettings, serviceSettings } from "../base/runtime/settings.ts";
import { SECOND } from "../base/runtime/time.ts";
import { withDeadline } from "../base/runtime/waiting.ts";
import { type Check, SKIPPED } from "../setup/doctor/check.ts";
import { connectionChecks } from "../setup/doctor/connection-checks.ts";
import { databaseChecks } from "../setup/doctor/database-checks.ts";
import { PROBE_SECONDS, probeCheck } from "../setup/doctor/probe.ts";
import { realmChecks } from "../setup/doctor/realm-checks.ts";
import { EXIT } from "./exit-codes.ts";
import { openMirror } from "./mirror.ts";
import { printable } from "./terminal.ts";

async function runChecks(checks: Check[]): Promise<void> {
  const passed = new Set<string>();
  for (const { name, dependsOn = [], remedy, advisory, run } of checks) {
    const print = (result: string, detail = "") => console.log(`${result.padEnd(8)}${name}${detail}`);
    if (!dependsOn.every((need) => passed.has(need))) {
      print("skipped");
      continue;
    }
    try {
      const remark = await withDeadline(2 * PROBE_SECONDS * SECOND, run());
      passed.add(name);
      print(remark === SKIPPED ? "skipped" : "ok", remark && typeof remark === "string" ? ` (${remark})` : "");
    } catch (error) {
      print(advisory ? "warning" : "failed", `: ${printable(describeError(error))}\n        ${remedy}.`);
      if (!advisory) process.exitCode = EXIT.found;
    }
  }
}

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("check every component, and send a test event through them; exits 1 if any check fails")
    .action(async () => {
      const settings = readSettings(serviceSettings);
      const mirror = openMirror(settings);
      await runChecks([
        ...databaseChecks(mirror, settings),
        ...connectionChecks(mirror, settings),
        ...realmChecks(mirror, settings),
        probeCheck(mirror),
      ]);
    });
}
