import { createHash } from "node:crypto";
import { z } from "zod";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email, line, phone } from "../../base/http/normalized-fields.ts";
import {
  type AccountState,
  normaliseRole,
  readAddress,
  readDate,
  readFlag,
  readFlagOrDate,
  readStatus,
  splitName,
} from "./cells.ts";
import type { Field } from "./columns.ts";

/** A row's cells by field, as text that has not been validated yet. */
export type RowValues = Partial<Record<Field, string>> & {
  /** The ids of other accounts that the previous system had linked into this one. */
  linkedIds?: string[];
  /** The identity providers whose links cannot be imported. */
  lostLinks?: string[];
  /**
   * This field and the next two are set only when the file is the report of an earlier import. They hold the system
   * that the old id is from, whether the original row had secrets, and the `keyOfRow` of that row.
   */
  source?: string;
  secrets?: string;
  original?: string;
};

const id = (maxLength: number) =>
  line(maxLength).refine((value) => !/^\d([.,]\d+)?e\+\d+$/i.test(value), {
    error: "Has been rounded, as by a spreadsheet: export it again as text",
  });

/** Matches what a name looks like when it is decoded with the wrong encoding, such as ZoÃ« or Ìàðèÿ. */
const GARBLED = /\ufffd|[Â-Å][\u0080-¿]|[À-ÿ]{4}/;

const fields = z.object({
  email: email.optional(),
  firstName: line(255).optional(),
  lastName: line(255).optional(),
  role: z
    .string()
    .transform(normaliseRole)
    .pipe(z.enum(TenantRole, { error: "Must be owner, admin, member or client" }))
    .optional(),
  oldId: id(200).optional(),
  google: id(255).optional(),
  apple: id(255).optional(),
});

export type ParsedUser = z.output<typeof fields> & {
  emailVerified: boolean;
  enabled: boolean;
  phone?: string;
  createdAt?: number;
};

/** The result of reading one row: a valid user, a problem that explains why the row is invalid, or a deleted user. */
export type Entry = { line: number; values: RowValues; state: AccountState | undefined } & (
  | { person: ParsedUser; warnings: string[] }
  | { problem: string }
  | { deleted: true }
);

export interface StateCell {
  field: Field;
  heading: string;
  cell: string;
}

/**
 * Returns the row's email cell in lower case. It also works for an invalid row, so the result may not be a valid
 * address.
 */
export function emailOf({ values }: Entry): string {
  return readAddress(values.email ?? "").address.toLowerCase();
}

/**
 * Returns a key by which an import's report refers to a row of the original file. Besides the line number it has a hash
 * of the email and old id, so that it does not match the same line of another file. It contains no secret.
 */
export function keyOfRow({ line, values }: Entry): string {
  return `r${line}-${createHash("sha256").update(`${values.email} ${values.oldId}`).digest("hex").slice(0, 8)}`;
}

function stateIn({ field, cell }: StateCell): AccountState | undefined {
  const either = (flag: boolean | undefined, yes: AccountState, no: AccountState) =>
    flag === undefined ? readStatus(cell) : flag ? yes : no;
  // An empty "active" cell could mean either no or not filled in, so it gives undefined and the row is reported as a
  // problem.
  if (field === "active") return either(readFlag(cell), "enabled", "blocked");
  if (cell === "") return "enabled";
  if (field === "status") return readStatus(cell);
  if (field !== "blockedUntil")
    return either(readFlagOrDate(cell), field === "deleted" ? "deleted" : "blocked", "enabled");
  return readFlag(cell) === false || (readDate(cell) ?? Number.POSITIVE_INFINITY) < Date.now() ? "enabled" : "blocked";
}

/** Reads the optional fields. An invalid value is dropped with a warning, so that the user can still be imported. */
function readOptionalFields(
  values: RowValues,
): Pick<ParsedUser, "phone" | "createdAt" | "emailVerified"> & { warnings: string[] } {
  const warnings = (values.lostLinks ?? []).map((name) => `The link to ${name} does not carry over`);
  function read<Value>(cell: string | undefined, reader: (cell: string) => Value | undefined, warning: string) {
    const value = cell ? reader(cell) : undefined;
    if (cell && value === undefined) warnings.push(warning);
    return value;
  }
  const pastDate = (cell: string) => [readDate(cell)].find((at) => at !== undefined && at > 0 && at < Date.now());
  // Spreadsheets put an apostrophe before a phone number to stop its plus sign from starting a formula.
  const readPhone = (cell: string) => phone.safeParse(cell.replace(/^'/, "")).data;
  return {
    phone: read(values.phone, readPhone, "The phone is left out: it needs a country code, like +34 612 345 678"),
    createdAt: read(
      values.createdAt,
      pastDate,
      "The creation date is left out: it must be a past date like 2024-12-31",
    ),
    emailVerified:
      read(values.emailVerified, readFlagOrDate, "The email counts as unverified: its flag must be true or false") ??
      false,
    warnings,
  };
}

export function toEntry(line: number, values: RowValues, stateCells: StateCell[], mayLackEmail: boolean): Entry {
  const states = stateCells.map(stateIn);
  if (states.includes("deleted")) return { line, values, state: "deleted", deleted: true };
  const unclear = states.includes("blocked") ? undefined : stateCells[states.indexOf(undefined)];
  if (unclear) {
    const expected = unclear.field === "status" ? "a word like active or suspended" : "true or false";
    return { line, values, state: undefined, problem: `${unclear.heading}: Must be ${expected}` };
  }
  const row = { line, values, state: states.includes("blocked") ? "blocked" : "enabled" } as const;

  const { address, name } = readAddress(values.email ?? "");
  const { firstName, lastName, role, oldId, google, apple } = values;
  const split = splitName(values.name || name);
  const names =
    firstName || lastName ? { firstName: firstName ?? split.firstName, lastName: lastName ?? split.lastName } : split;
  const given = Object.entries({ email: address, ...names, role, oldId, google, apple }).filter(([, value]) => value);
  const { data, error } = fields.safeParse(Object.fromEntries(given));
  if (!data)
    return { ...row, problem: error.issues.map(({ path, message }) => `${path.join()}: ${message}`).join("; ") };
  if (!data.email && !(oldId && (mayLackEmail || google || apple))) return { ...row, problem: "email: Is missing" };
  const { warnings, ...extras } = readOptionalFields(values);
  if (GARBLED.test(`${data.firstName} ${data.lastName}`))
    warnings.push("The name looks garbled: the file may have another encoding, or mix two");
  return { ...row, person: { ...data, ...extras, enabled: row.state === "enabled" }, warnings };
}
