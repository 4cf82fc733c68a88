import { DAY } from "../../base/runtime/time.ts";

// Parsers for cell values as databases export them and as people type them. A parser returns undefined for a value that
// it does not understand.

/**
 * Strips zero-width characters, outer spaces and Excel's ="..." wrapper, and turns a database's NULL marker into an
 * empty string.
 */
export function cleanCell(cell: string): string {
  const text = cell
    .replace(/[\u200b\ufeff]/g, "")
    .trim()
    .replace(/^="(.*)"$/, "$1");
  return /^(NULL|null|\\N)$/.test(text) ? "" : text;
}

/**
 * Extracts the email address from a cell, which may also have the form `Ann Lee <ann@example.com>` or be a `mailto:`
 * link.
 */
export function readAddress(cell: string): { address: string; name: string } {
  const [, name = "", inBrackets] = /^([^<>]*)<([^<>]*)>[\s,;]*$/.exec(cell) ?? [];
  // A different address before the brackets may belong to a second person. Return the whole cell, so that validation
  // rejects it.
  if (name.includes("@") && name.replace(/["'\s]/g, "") !== inBrackets) return { address: cell, name: "" };
  const address = (inBrackets ?? cell)
    .trim()
    .replace(/^'(.*?)'?$/, "$1")
    .replace(/^mailto:([^?]*).*$/is, "$1");
  return { address: address.replace(/[,;]$/, ""), name: name.trim().replace(/^"(.*)"$/, "$1") };
}

/** Parses a yes or no value. The zero dates that MySQL, Go and .NET write for "never" count as no. */
export function readFlag(cell: string): boolean | undefined {
  if (/^(true|t|yes|y|-?1(\.0)?|x|on|s[ií]|verdadero|wahr|ja|vrai|oui|[✓✔])$/i.test(cell)) return true;
  return /^(false|f|no|n|0(\.0)?|off|falso|falsch|nein|faux|non|none|n\/a|-|0000-00-00.*|0001-01-01.*|1970-01-01[ T]00:00:00.*)$/i.test(
    cell,
  )
    ? false
    : undefined;
}

/**
 * Like `readFlag`, but a real date counts as yes, as in a `deleted_at` column. That includes an ambiguous date like
 * 3/4/2024.
 */
export function readFlagOrDate(cell: string): boolean | undefined {
  return (
    readFlag(cell) ?? (readDate(cell) !== undefined || /^\d{1,4}[/.-]\w{1,9}[/.-]\d{2,4}\b/.test(cell) || undefined)
  );
}

const SPREADSHEET_EPOCH = Date.UTC(1899, 11, 30);

const DAYS_UNTIL_1904 = (Date.UTC(1904, 0, 1) - SPREADSHEET_EPOCH) / DAY;

/** Converts a day number from a workbook that counts days from 1904 to the usual count from 1900. */
export function from1904(cell: string): string {
  return /^\d{5}(\.\d+)?$/.test(cell) ? String(Number(cell) + DAYS_UNTIL_1904) : cell;
}

/**
 * Parses a date into Unix milliseconds. A time without a zone is taken as UTC, and an ambiguous date like 01/02/2024 is
 * rejected.
 */
export function readDate(cell: string): number | undefined {
  if (/^\d{5,13}(\.\d+)?$/.test(cell)) {
    const number = Number(cell);
    if (number < 500_000) return Math.round(SPREADSHEET_EPOCH + number * DAY);
    return number < 1e8 ? undefined : Math.round(number < 1e11 ? number * 1000 : number);
  }
  const [, day, time = "00:00", hours, minutes = "00"] =
    /^(\d{4}[-/]\d\d[-/]\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i.exec(cell) ??
    [];
  const at = Date.parse(`${day?.replaceAll("/", "-")}T${time}${hours ? `${hours}:${minutes}` : "Z"}`);
  return day && !Number.isNaN(at) ? at : undefined;
}

const SPANISH_ROLES: [RegExp, string][] = [
  [/^propietari[oa]$/i, "OWNER"],
  [/^administradora?$/i, "ADMIN"],
  [/^miembro$/i, "MEMBER"],
  [/^client[ea]$/i, "CLIENT"],
];

/** Converts a role's name to upper case, and translates the Spanish role names that the console shows. */
export function normaliseRole(cell: string): string {
  return SPANISH_ROLES.find(([pattern]) => pattern.test(cell))?.[1] ?? cell.toUpperCase();
}

export type AccountState = "enabled" | "blocked" | "deleted";

const STATUSES: [AccountState, RegExp][] = [
  [
    "enabled",
    /^(activ(e|ated|o)|enabled|(un)?(confirmed|verified)|pending|invited|new|registered|approved|externalprovider|resetrequired|forcechangepassword)$/,
  ],
  [
    "blocked",
    /^(blocked|banned|suspended|disabled|deactivated|inactiv[eo]|locked(out)?|archived|compromised|terminated|deprovisioned|expired|closed)$/,
  ],
  ["deleted", /^((soft)?deleted|removed|erased)$/],
];

export function readStatus(cell: string): AccountState | undefined {
  const word = cell.toLowerCase().replace(/[\s_-]/g, "");
  return STATUSES.find(([, pattern]) => pattern.test(word))?.[0];
}

/**
 * Splits a full name after its first word. An email address gives empty names, since some services export it when they
 * have no name.
 */
export function splitName(fullName: string): { firstName: string; lastName: string } {
  const [firstName = "", ...rest] = /^[^\s@]+@[^\s@]+$/.test(fullName) ? [] : fullName.split(/\s+/);
  return { firstName, lastName: rest.join(" ") };
}
