import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import type { Database } from "../base/db/client.ts";
import type { Tenant } from "../base/db/generated/client.ts";
import { uuid } from "../base/http/fields.ts";
import { requireLoginJar } from "../base/keycloak/login-jar.ts";
import { mirrorSettings, readSettings, SettingsError } from "../base/runtime/settings.ts";
import { decodeText } from "../base/runtime/text-files.ts";
import { connectMirror } from "../mirror/mirror.ts";
import { importPeople } from "../support/import/import.ts";
import { FileError } from "../support/import/person.ts";
import { openPeople } from "../support/import/read.ts";
import { addFirebaseProvider, parseHashConfig } from "../support/import/set-up.ts";
import { EXIT } from "./exit-codes.ts";
import { count, printable, progressLine } from "./terminal.ts";

interface ImportFlags {
  tenant?: string;
  hashConfig?: string;
  dryRun?: true;
}

async function reading<T>(file: string, read: () => Promise<T>): Promise<T> {
  return read().catch((error) => {
    throw error instanceof FileError || error.syscall ? new SettingsError(`${file}: ${error.message}`) : error;
  });
}

async function tenantNamed(db: Database, name: string): Promise<Tenant> {
  const id = uuid.safeParse(name).data;
  const tenant = await db.tenant.findFirst({ where: { ...(id ? { id } : { slug: name }), deletedAt: null } });
  if (!tenant) throw new SettingsError(`--tenant: there is no tenant ${printable(name)}`);
  return tenant;
}

async function runImport(file: string, { hashConfig, ...flags }: ImportFlags): Promise<void> {
  const mirror = connectMirror(readSettings(mirrorSettings));
  const tenant = flags.tenant === undefined ? undefined : await tenantNamed(mirror.db, flags.tenant);
  const hash =
    hashConfig === undefined
      ? undefined
      : await reading(hashConfig, async () => parseHashConfig(decodeText(await readFile(hashConfig))));
  const entries = await reading(file, () => openPeople(file));

  // A first pass, so that a file which breaks halfway brings nobody in.
  const seen = { rows: 0, firebase: false };
  await reading(file, async () => {
    for await (const entry of entries()) {
      seen.rows++;
      seen.firebase ||= "person" in entry && entry.person.firebaseUid !== undefined;
    }
  });
  await requireLoginJar(mirror.keycloak, "`cloaksync import`");
  if (seen.firebase && !flags.dryRun) await addFirebaseProvider(mirror, tenant);

  const totals = { imported: 0, present: 0, refused: 0 };
  const progress = progressLine();
  for await (const outcomes of importPeople(mirror, entries(), { tenant, hash, dryRun: flags.dryRun === true })) {
    progress.clear();
    for (const outcome of outcomes) {
      totals[outcome.result]++;
      if (outcome.result === "refused") console.log(`Line ${outcome.line}: ${printable(outcome.problem)}`);
    }
    progress.show(`${totals.imported + totals.present + totals.refused} of ${count(seen.rows, "row")}`);
  }
  progress.clear();
  console.log(
    `${flags.dryRun ? "Would import" : "Imported"} ${totals.imported}, found ${totals.present} imported before, refused ${totals.refused}.`,
  );
  if (totals.refused > 0) process.exitCode = EXIT.found;
}

export function addImport(program: Command): void {
  program
    .command("import")
    .description("bring people in from a CSV or a Firebase export; exits 1 if any row is refused")
    .argument("<file>", "a CSV with a column named email, or a Firebase Auth export as JSON or CSV")
    .option("--tenant <slug or id>", "make them members of this tenant")
    .option("--hash-config <file>", "Firebase's password hash parameters, as its console shows them")
    .option("--dry-run", "check every row and change nothing")
    .addHelpText("after", "\nIt needs both jars in Keycloak: the sync jar and the login jar.")
    .action(runImport);
}
