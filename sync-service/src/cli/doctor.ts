import type { Command } from "commander";
import { examine } from "../health/doctor.ts";
import { connectMirror } from "../mirror/mirror.ts";
import { readSettings, serviceSettings } from "../runtime/settings.ts";
import { EXIT } from "./exit-codes.ts";
import { printable } from "./terminal.ts";

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("check every part, and send a probe through them; exits 1 if any fails")
    .action(async () => {
      const settings = readSettings(serviceSettings);
      for await (const finding of examine(connectMirror(settings), settings)) {
        const heading = `${finding.result.padEnd(8)}${finding.name}`;
        if (finding.result !== "failed") {
          console.log(finding.remark ? `${heading} (${finding.remark})` : heading);
          continue;
        }
        console.log(`${heading}: ${printable(finding.problem)}\n        ${finding.remedy}.`);
        process.exitCode = EXIT.found;
      }
    });
}
