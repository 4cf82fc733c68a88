import type { Command } from "commander";
import { readSettings, serviceSettings } from "../base/runtime/settings.ts";
import { examine } from "../setup/doctor/doctor.ts";
import { EXIT } from "./exit-codes.ts";
import { openMirror } from "./mirror.ts";
import { printable } from "./terminal.ts";

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("check every part, and send a probe through them; exits 1 if any fails")
    .action(async () => {
      const settings = readSettings(serviceSettings);
      for await (const finding of examine(openMirror(settings), settings)) {
        const heading = `${finding.result.padEnd(8)}${finding.name}`;
        if (!("problem" in finding)) {
          console.log(finding.remark ? `${heading} (${finding.remark})` : heading);
          continue;
        }
        console.log(`${heading}: ${printable(finding.problem)}\n        ${finding.remedy}.`);
        if (finding.result === "failed") process.exitCode = EXIT.found;
      }
    });
}
