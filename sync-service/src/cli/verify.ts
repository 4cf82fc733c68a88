import type { Command } from "commander";
import { waitForRecovery } from "../accounts/restore/wait.ts";
import type { Difference } from "../mirror/differences.ts";
import { type Report, verify } from "../mirror/verify/verify.ts";
import { EXIT } from "./exit-codes.ts";
import { openMirror } from "./mirror.ts";
import { count, printable, printJson, progressLine } from "./terminal.ts";

const EXIT_CODES = { CLEAN: EXIT.ok, REPAIRED: EXIT.ok, DRIFT: EXIT.found, FAILED: EXIT.failed, REFUSED: EXIT.refused };

const PROBLEMS = { missing: "is not in the database", extra: "is gone from Keycloak", different: "differs" };

const STILL_RECOVERING =
  "Keycloak has forgotten changes that were made through Cloaksync, and only a running service applies them again. " +
  "If the backup is from before `cloaksync realm apply --accounts`, run that again.";

export function addVerify(program: Command): void {
  program
    .command("verify")
    .description("compare the whole realm with the database; exits 1 if they differ")
    .option("--repair", "make the database equal to Keycloak")
    .option(
      "--allow-mass-deletion",
      "repair even if that deletes more than a tenth of the users or tenants, or the realm has a new id",
    )
    .option("--resume", "resume the last run where it was interrupted")
    .option("--json", "print the report as JSON")
    .action(async (flags: { repair?: true; allowMassDeletion?: true; resume?: true; json?: true }) => {
      const line = progressLine();
      const mirror = openMirror();
      const report = await verify(mirror, {
        repair: flags.repair ?? false,
        allowMassDeletion: flags.allowMassDeletion ?? false,
        resume: flags.resume ?? false,
        signal: new AbortController().signal,
        progress: (checked, expected) =>
          line.show(`Checked ${checked.toLocaleString("en")} of about ${count(expected, "user")}`),
      });
      line.clear();
      if (flags.repair && EXIT_CODES[report.outcome] === EXIT.ok && !(await waitForRecovery(mirror.db)))
        Object.assign(report, { outcome: "DRIFT", error: STILL_RECOVERING });
      if (flags.json) printJson(report);
      else print(report);
      process.exitCode = EXIT_CODES[report.outcome];
    });
}

function describe({ kind, name, id, problem, fields }: Difference): string {
  return printable(
    `${kind} ${name ? `${name} (${id})` : id} ${PROBLEMS[problem]}${fields ? `: ${fields.join(", ")}` : ""}`,
  );
}

function print({ outcome, checked, drift, differences, error }: Report): void {
  for (const difference of differences) console.log(describe(difference));
  if (differences.length > 0 && drift > differences.length) console.log(`and ${drift - differences.length} more`);
  const [users, found] = [count(checked, "user"), count(drift, "difference")];
  const summaries = {
    CLEAN: `Checked ${users}. The database equals Keycloak.`,
    REPAIRED: `Checked ${users}, and repaired ${found}.`,
    DRIFT: `Checked ${users}, and found ${found}. ${error ?? "To fix them, add --repair."}`,
    REFUSED: `Nothing was deleted, and deletions are paused. ${error}`,
    FAILED: `The run failed after ${users}, so its result is incomplete. ${error}`,
  };
  console.log(printable(summaries[outcome]));
}
