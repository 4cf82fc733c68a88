import { open } from "node:fs/promises";
import { looksLikeHash } from "../../accounts/user-files/columns.ts";
import { keyOfRow } from "../../accounts/user-files/entry.ts";
import { type ImportOptions, type Outcome, secretsOf, sourceOf } from "./candidates.ts";

const FIELDS = {
  Email: "email",
  "Email verified": "emailVerified",
  "First name": "firstName",
  "Last name": "lastName",
  Name: "name",
  Phone: "phone",
  Role: "role",
  "Created at": "createdAt",
  "Google id": "google",
  "Apple id": "apple",
  "Old id": "oldId",
} as const;

const HEADER = [
  "Line",
  "Problem",
  ...Object.keys(FIELDS),
  "Source",
  "Blocked",
  "Secrets in the original",
  "Original row",
];

/**
 * Quotes a CSV cell, and prefixes an apostrophe unless it starts with a letter. Without the apostrophe, a spreadsheet
 * would evaluate a cell that starts with = + - or @, and round a long number. The import strips the apostrophe again.
 */
function toCsvCell(cell: string): string {
  return `"${cell.replace(/^(?=\P{L})/u, "'").replaceAll('"', '""')}"`;
}

function lineFor({ entry, remarks }: Outcome, options: ImportOptions): string {
  const { line, values, state } = entry;
  const { password, totp } = secretsOf(entry, options);
  // If the row could not be parsed, we do not know whether it had secrets or whether its user was blocked.
  const isUnparsed = state === undefined && Object.keys(values).length === 1;
  const cells = [
    remarks.join("; "),
    ...Object.values(FIELDS).map((field) => (looksLikeHash(values[field] ?? "") ? "" : (values[field] ?? ""))),
    sourceOf(entry, options) ?? "",
    state === undefined ? "unknown" : String(state === "blocked"),
    password || totp ? "yes" : isUnparsed ? "unknown" : (values.secrets ?? ""),
    values.original || keyOfRow(entry),
  ];
  return `${line},${cells.map(toCsvCell).join()}\r\n`;
}

export interface Report {
  add(outcomes: Outcome[]): Promise<void>;
  close(): Promise<void>;
}

/**
 * Opens a CSV report of the refused rows, which can be corrected and imported again. The file starts with a byte-order
 * mark, because Excel garbles accented letters without one.
 */
export async function openReport(path: string, options: ImportOptions): Promise<Report> {
  const file = await open(path, "w", 0o600);
  await file.writeFile(`\ufeff${HEADER.join()}\r\n`);
  return {
    add: (outcomes) =>
      file.writeFile(
        outcomes.flatMap((outcome) => (outcome.result === "refused" ? lineFor(outcome, options) : [])).join(""),
      ),
    close: () => file.close(),
  };
}
