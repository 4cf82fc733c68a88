import { readFile, stat } from "node:fs/promises";
import { InvalidArgumentError } from "commander";
import iconv from "iconv-lite";
import { type ChosenColumns, ColumnError, FIELDS, type Field, headingKey } from "../accounts/user-files/columns.ts";
import { reportFormat } from "../accounts/user-files/formats/all.ts";
import { readUserFile, type UserFile } from "../accounts/user-files/read.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { decodeText } from "../base/runtime/text-files.ts";
import { fileBytes, openTables } from "../base/tables/open.ts";
import { FileError, MEGABYTE } from "../base/tables/table.ts";
import { type HashConfig, parseHashConfig } from "../support/import/hashes.ts";
import { loadSecrets, type SecretsFile } from "../support/import/secrets-file.ts";
import { printable } from "./terminal.ts";

const limits = { bytes: 2_000 * MEGABYTE, rows: 2_000_000 };

const flagFor = (field: Field, heading: string) => `--column ${field}=${JSON.stringify(heading)}`;

/** Runs `read`, and turns a file or file system error into a usage error that names the file. */
export async function withFileErrors<T>(file: string, read: () => Promise<T>): Promise<T> {
  return read().catch((error) => {
    if (!(error instanceof FileError || error.syscall)) throw error;
    const flags =
      error instanceof ColumnError
        ? (error.choices.length > 0 ? error.choices : ["<heading>"])
            .slice(0, 8)
            .map((heading) => flagFor(error.field, heading))
        : [];
    throw new SettingsError(
      printable(`${file}: ${error.message}${flags.length > 0 ? `. Name the column with ${flags.join(" or ")}` : ""}`),
    );
  });
}

export function parseColumnFlag(argument: string, chosen: ChosenColumns = {}): ChosenColumns {
  const [, name = "", heading] = /^([^=]+)=(.*)$/s.exec(argument) ?? [];
  const field = FIELDS.find(
    (each) =>
      headingKey(each) ===
      headingKey(name)
        .replace(/^id$/, "oldid")
        .replace(/hash$|secret$/, ""),
  );
  if (!field) throw new InvalidArgumentError(`It must be <field>=<heading>, with one of ${FIELDS.join(", ")}.`);
  return { ...chosen, [field]: heading?.replace(/^"(.*)"$/s, "$1") };
}

export function parseEncodingFlag(name: string): string {
  // iconv-lite also accepts hex and base64, which are not character encodings.
  if (/^(hex|base64)$/i.test(name) || !iconv.encodingExists(name))
    throw new InvalidArgumentError("It must name an encoding, such as UTF-8, Windows-1250, Shift_JIS or macintosh.");
  return name;
}

/** The command-line flags that control how a file is parsed. */
export interface ReadingFlags {
  column?: ChosenColumns;
  encoding?: string;
}

/**
 * Opens the file of users to import. If it is a report of refused rows from an earlier import (see `--report`),
 * `--column` is not applied to it, because that flag describes the original file.
 */
export function openUserFile(file: string, { column: chosen, encoding }: ReadingFlags): Promise<UserFile> {
  return withFileErrors(file, async () => {
    const tables = await openTables(await fileBytes(file, limits), limits, encoding);
    const plain = await readUserFile(tables, { limits }).catch(() => undefined);
    return plain && (!chosen || plain.format === reportFormat) ? plain : readUserFile(tables, { limits, chosen });
  });
}

/**
 * How to read a `--passwords` file. A `user_id` column is preferred to `id`, which in such a file may be the
 * credential's id.
 */
const SECRETS_FILE_OPTIONS = {
  limits,
  needed: ["email", "oldId"] satisfies Field[],
  headings: { oldId: [/^userid$/, /^(old|legacy)?id$|^uu?id$/] },
};

/**
 * Opens a `--passwords` file. A report of refused rows has no passwords, so when one is imported, the file of the
 * original import may be given here. In that case, first try to read it as that import did, with the `--column` choices
 * in `chosen`.
 */
export function openSecretsFile(
  file: string,
  { format }: UserFile,
  chosen: ChosenColumns | undefined,
): Promise<SecretsFile & { plan: string }> {
  return withFileErrors(file, async () => {
    const tables = await openTables(await fileBytes(file, limits), limits);
    const original = format === reportFormat && (await readUserFile(tables, { limits, chosen }).catch(() => undefined));
    const secrets = original || (await readUserFile(tables, SECRETS_FILE_OPTIONS));
    const plan = printable(
      `From ${file}: ${secrets.used.map(({ heading, field }) => `${heading} -> ${field}`).join(", ")}`,
    );
    return { ...(await loadSecrets(secrets, format === reportFormat)), plan };
  });
}

export function readHashConfig(file: string): Promise<HashConfig> {
  return withFileErrors(file, async () => {
    if ((await stat(file)).size > 10_000)
      throw new FileError("it is larger than 10 kB, and so not the hash parameters");
    return parseHashConfig(decodeText(await readFile(file)));
  });
}

export async function checkReportIsNotInput(output: string, inputs: (string | undefined)[]): Promise<void> {
  const [written, ...read] = await Promise.all(
    [output, ...inputs].map((file) => stat(file ?? "").catch(() => undefined)),
  );
  if (written && read.some((file) => file?.ino === written.ino && file.dev === written.dev))
    throw new SettingsError("--report would overwrite a file that is being read. Name another.");
}

/** Returns the lines that tell the operator how the file will be read: its format, its columns, and any warnings. */
export function describeFile(
  { format, kind, encoding, used, ignored, sheet, otherSheets }: UserFile,
  source: string | undefined,
): string[] {
  const keepsIds = source !== undefined || format === reportFormat;
  const width = Math.max(...used.map(({ heading }) => heading.length));
  const id = used.find(({ field }) => field === "oldId");
  return [
    `Format: ${format.name} (${kind}${sheet ? `, sheet ${sheet}` : ""})`,
    ...(encoding ? [`Encoding: ${encoding}. If the file has another, name it with --encoding.`] : []),
    ...used.map(({ heading, field }) => `  ${heading.padEnd(width)}  -> ${field}`),
    ...(ignored.length > 0 ? [`Ignored: ${ignored.map(({ heading }) => heading).join(", ")}`] : []),
    ...(id && source ? [`Old ids are kept under the source ${source}.`] : []),
    ...(id && !keepsIds
      ? [`Warning: ${id.heading} is not kept as the old id. To keep it, name its table with --source.`]
      : []),
    ...otherSheets.map((name) => `Warning: the sheet ${name} is not read. Save it as a file of its own.`),
    ...ignored.flatMap(({ heading, concern }) =>
      concern
        ? `Warning: ${heading} is ignored, and may hold ${concern.what}. If so, use ${flagFor(concern.field, heading)}`
        : [],
    ),
  ].map(printable);
}
