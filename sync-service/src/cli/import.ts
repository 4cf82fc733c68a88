import { type Command, InvalidArgumentError } from "commander";
import { reportFormat } from "../accounts/user-files/formats/all.ts";
import type { Database } from "../base/db/client.ts";
import type { Tenant } from "../base/db/generated/client.ts";
import { uuid } from "../base/http/fields.ts";
import { requireLoginJar } from "../base/keycloak/login-jar.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { isSyncOnly } from "../setup/health/mode.ts";
import { type ImportOptions, type Outcome, SOURCE_NAME, scanFile } from "../support/import/candidates.ts";
import { importUsers } from "../support/import/import.ts";
import { openReport, type Report } from "../support/import/report.ts";
import { addSource, missingProviders } from "../support/import/sources.ts";
import { EXIT } from "./exit-codes.ts";
import {
  checkReportIsNotInput,
  describeFile,
  openSecretsFile,
  openUserFile,
  parseColumnFlag,
  parseEncodingFlag,
  type ReadingFlags,
  readHashConfig,
  withFileErrors,
} from "./import-files.ts";
import { openMirror } from "./mirror.ts";
import { count, printable, progressLine, timeLeft } from "./terminal.ts";

// Standard output gets only the refused rows and the totals, because scripts parse it. The rest goes to standard error.

interface ImportFlags extends ReadingFlags {
  tenant?: string;
  source?: string;
  passwords?: string[];
  hashConfig?: string;
  report?: string;
  dryRun?: true;
}

type Totals = Record<Outcome["result"], number>;

async function tenantNamed(db: Database, name: string): Promise<Tenant> {
  const id = uuid.safeParse(name).data;
  const tenant = await db.tenant.findFirst({ where: { ...(id ? { id } : { slug: name }), deletedAt: null } });
  if (!tenant) throw new SettingsError(`--tenant: there is no tenant ${printable(name)}`);
  return tenant;
}

async function printOutcomes(
  batches: AsyncIterable<Outcome[]>,
  rows: number,
  failureReport: Report | undefined,
): Promise<Totals> {
  const totals = { imported: 0, present: 0, refused: 0, leftOut: 0 };
  const [progress, startedAt] = [progressLine(), Date.now()];
  let done = 0;
  for await (const outcomes of batches) {
    progress.clear();
    for (const { entry, result, remarks } of outcomes) {
      totals[result]++;
      for (const remark of remarks.map(printable))
        if (result === "refused") console.log(`Line ${entry.line}: ${remark}`);
        else console.error(`Warning, line ${entry.line}: ${remark}`);
    }
    await failureReport?.add(outcomes);
    done += outcomes.length;
    if (done < rows)
      progress.show(`${done.toLocaleString("en")} of ${count(rows, "row")}, ${timeLeft(startedAt, done / rows)}`);
  }
  progress.clear();
  await failureReport?.close();
  return totals;
}

async function runImport(
  path: string,
  { hashConfig, passwords = [], report: reportPath, ...flags }: ImportFlags,
): Promise<void> {
  const mirror = openMirror();
  if (flags.tenant !== undefined && (await isSyncOnly(mirror.db)))
    throw new SettingsError(
      "--tenant needs the whole service to add the members in Keycloak, and this database runs with --sync-only",
    );
  const file = await openUserFile(path, flags);
  const secrets = await Promise.all(passwords.map((each) => openSecretsFile(each, file, flags.column)));
  const options: ImportOptions = {
    tenant: flags.tenant === undefined ? undefined : await tenantNamed(mirror.db, flags.tenant),
    source: flags.source ?? file.format.source,
    hash: hashConfig === undefined ? undefined : await readHashConfig(hashConfig),
    secrets,
    dryRun: flags.dryRun === true,
  };
  console.error([...describeFile(file, options.source), ...secrets.map(({ plan }) => plan)].join("\n"));
  const survey = await withFileErrors(path, () => scanFile(file.entries(), options));
  for (const [index, unmatched] of secrets.map((each) => each.countUnmatched()).entries())
    if (file.format !== reportFormat && unmatched > 0)
      console.error(`Warning: nobody in the file matches ${count(unmatched, "row")} of ${passwords[index]}.`);
  for (const alias of await missingProviders(mirror, [...survey.providers]))
    console.error(`Warning: the realm has no provider ${alias}. Its links are stored, and work once it is set up.`);

  await requireLoginJar(mirror.keycloak, "`cloaksync import`");
  if (reportPath) await checkReportIsNotInput(reportPath, [path, hashConfig, ...passwords]);
  const failureReport = reportPath
    ? await withFileErrors(reportPath, () => openReport(reportPath, options))
    : undefined;
  if (!options.dryRun) for (const source of survey.sources) await addSource(mirror, source, options.tenant);
  const { imported, present, refused, leftOut } = await printOutcomes(
    importUsers(mirror, file.entries(), survey, options),
    survey.rows,
    failureReport,
  );
  const deleted = leftOut > 0 ? ` Left out ${leftOut} deleted.` : "";
  console.log(
    `${options.dryRun ? "Would import" : "Imported"} ${imported}, found ${present} imported before, refused ${refused}.${deleted}`,
  );
  if (refused > 0) process.exitCode = EXIT.found;
}

function parseSourceName(name: string): string {
  if (!SOURCE_NAME.test(name))
    throw new InvalidArgumentError("It must be up to 40 lower-case letters, digits and dashes.");
  return name;
}

export function addImport(program: Command): void {
  program
    .command("import")
    .description("import users, with their passwords; exits 1 if any row is refused")
    .argument(
      "<file>",
      "an export of Auth0, Clerk, Supabase, Cognito or Firebase, or any table with emails, as CSV, JSON or .xlsx",
    )
    .option("--tenant <slug or id>", "make them members of this tenant")
    .option(
      "--source <name>",
      "store their old ids under this source name; a vendor's export has a default",
      parseSourceName,
    )
    .option(
      "--column <field=heading>",
      "read a field from the column with this heading; an empty heading ignores the field; repeatable",
      parseColumnFlag,
    )
    .option(
      "--encoding <name>",
      "the file's encoding, such as Windows-1251, in place of the detected one",
      parseEncodingFlag,
    )
    .option(
      "--passwords <file>",
      "take hashes and authenticator secrets from this file; repeatable",
      (file, earlier: string[] = []) => [...earlier, file],
    )
    .option("--hash-config <file>", "Firebase's password hash parameters, as its console shows them")
    .option("--report <file>", "write the refused rows to a CSV that can be fixed and imported again")
    .option("--dry-run", "check every row and change nothing")
    .addHelpText("after", "\nIt needs both jars in Keycloak: the sync jar and the login jar.")
    .action(runImport);
}
