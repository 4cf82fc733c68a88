import { FileError } from "../../base/tables/table.ts";
import { readFlag, readStatus } from "./cells.ts";

/**
 * For each field, the patterns that recognise its column's heading, best first. Headings go through `headingKey` before
 * matching.
 */
export const HEADINGS = {
  email: [
    /^e?mail(address)?1?(value)?$/,
    /^(primary|user|login|account)e?mail(address)?$|^(correo|direccionde(correo|email))(electronico)?$|^e?mailadresse$|^(adressee?mail|courriel)$/,
    /^((work|business|company|contact)e?mail(address)?|e?mail(address)?(work|\d+))$/,
    /^(userprincipalname|upn|signinname|loginname|username|login)$/,
  ],
  emailVerified: [/^(is)?e?mail(is)?(verified|confirmed)(at|on)?$/, /^(is)?(verified|confirmed)(email|at|on)?$/],
  firstName: [/^((first|given|fore)name|vorname|prenom|nombre)$/],
  lastName: [/^((last|family|sur)name|nachname|nomdefamille|apellidos?)$/],
  name: [/^(full)?name$/, /^(displayname|nombrecompleto)$/],
  phone: [
    /^(primary)?(phone|telephone|telefono?)(number)?1?(value)?$/,
    /^(mobile|cell|movil)(phone)?(number)?$/,
    /^(work|business|office)phone$/,
  ],
  role: [/^(tenant)?role$/],
  oldId: [/^(old|legacy)id$/, /^id$/, /^(userid|uid|uuid|objectid|localid)$/],
  createdAt: [
    /^((user)?creat(ed?|ion)(at|on|date|time|datetime|timestamp)?|whencreated|date(joined|created)|insertedat|(user)?registered(at)?)$/,
  ],
  password: [
    /^((password|passwd|pass|pw|pwd)(hash|digest)|(hashed|encrypted|crypted)password)$/,
    /^(password|passwd|userpass|hash)$/,
  ],
  salt: [],
  hasher: [/^passwordhasher$/],
  totp: [/^(t?otp|mfa|2fa|twofactor|authenticator)(secret|seed|key|uri)(key)?$/, /^(totp|mfafactors)$/],
  google: [/^google(id|sub|subject|userid)$/],
  apple: [/^apple(sub|subject|userid)$/, /^appleid$/],
  blocked: [
    /^(is|account|user|signin)?(blocked|banned|suspended|disabled|deactivated|inactive|locked|archived)(at|on|out)?$|^block(credential|signin)$/,
  ],
  blockedUntil: [/^(blocked|banned|suspended|locked|disabled)until$|^lockoutend$/],
  active: [/^(is|account|user)?(active|activated|enabled)$/],
  status: [/^(account|user|new)?(status|state)$/],
  deleted: [/^(is|soft)?(deleted|removed|discarded)(at|on|date|datetime)?$|^softdeletiontimestamp$/],
} satisfies Record<string, RegExp[]>;

export type Field = keyof typeof HEADINGS;
export type Headings = Partial<Record<Field, RegExp[]>>;
/**
 * The headings that the user has chosen for some fields. An empty string means that the field is not read from any
 * column.
 */
export type ChosenColumns = Partial<Record<Field, string>>;

export const FIELDS = Object.keys(HEADINGS) as Field[];

/**
 * Each of these fields can mark a user as blocked or deleted, so all matching columns are read and not just the first.
 */
export const STATE_FIELDS: Field[] = ["blocked", "blockedUntil", "active", "status", "deleted"];
const NEVER_GUESSED: Field[] = ["email", "emailVerified", "password", "totp", "role"];

/** Thrown when the user has to say which column holds `field`. `choices` are the candidate headings. */
export class ColumnError extends FileError {
  readonly field: Field;
  readonly choices: string[];

  constructor(message: string, field: Field, choices: string[]) {
    super(message);
    this.field = field;
    this.choices = choices;
  }
}

/**
 * Normalises a heading for matching: lower case, without accents, spaces, punctuation or remarks such as [Required].
 */
export function headingKey(heading: string): string {
  const plain = heading.slice(0, 200).normalize("NFKD").toLowerCase();
  const bare = (text: string) => text.replace(/[^\p{L}\d]/gu, "");
  return bare(plain.replace(/\[\D*?\]|\b(required|optional|yes\/no)\b/g, "")) || bare(plain);
}

export interface Column {
  field: Field;
  index: number;
}

function matchingIndexes(keys: string[], patterns: RegExp[]): number[] {
  const byPattern = patterns.map((pattern) => keys.flatMap((key, index) => (pattern.test(key) ? index : [])));
  return byPattern.find((indexes) => indexes.length > 0) ?? [];
}

function indexOfHeading(headings: string[], wanted: string): number {
  const exact = headings.findIndex((heading) => heading.trim() === wanted.trim());
  return exact >= 0 ? exact : headings.findIndex((heading) => headingKey(heading) === headingKey(wanted));
}

/** Returns the fields that would get a column if this row were the header. */
export function fieldsNamedIn(cells: string[], chosen: ChosenColumns): Field[] {
  const keys = cells.filter(Boolean).map(headingKey);
  return FIELDS.filter((field) => {
    const heading = chosen[field];
    return heading ? indexOfHeading(cells, heading) >= 0 : matchingIndexes(keys, HEADINGS[field]).length > 0;
  });
}

export function assignColumns(headings: string[], formatHeadings: Headings, chosen: ChosenColumns): Column[] {
  const given = FIELDS.flatMap((field) => {
    const heading = chosen[field];
    if (!heading) return [];
    const index = indexOfHeading(headings, heading);
    if (index < 0) throw new ColumnError(`it has no column named ${heading}`, field, headings);
    return { field, index };
  });
  const keys = headings.map((heading, index) =>
    given.some((each) => each.index === index) ? "" : headingKey(heading),
  );
  const guessed = FIELDS.flatMap((field) => {
    // Choosing a column turns off detection for that field, except for `STATE_FIELDS`, where other columns could still
    // block a user.
    if (chosen[field] === "" || (chosen[field] && !STATE_FIELDS.includes(field))) return [];
    const found = matchingIndexes(keys, formatHeadings[field] ?? HEADINGS[field]);
    if (found.length > 1 && NEVER_GUESSED.includes(field))
      throw new ColumnError(
        `it has two columns for ${field}`,
        field,
        found.map((index) => headings[index] ?? ""),
      );
    return (STATE_FIELDS.includes(field) ? found : found.slice(0, 1)).map((index) => ({ field, index }));
  });
  return [...given, ...guessed].sort((a, b) => a.index - b.index);
}

export function looksLikeHash(cell: string): boolean {
  return /^'?(\$[\w-]+\$.{20}|[\w:-]{4,30}\$\S{20}|\{\w+\}\S{20}|otpauth:)/.test(cell);
}

const CONCERNS: [RegExp, Field, string][] = [
  [
    /otp|mfa|2fa|2sv|twofactor|twostep|multifactor|secondfactor|authenticator|backupcode|recoverycode|passkey|webauthn/,
    "totp",
    "a second factor",
  ],
  [/passw|pwd|hash|digest|salt$|secret/, "password", "a password"],
  [/block|bann?(ed|$)|suspen|disabl|lock|inactiv|deactiv|archiv|terminat|revoked|frozen/, "blocked", "a blocked flag"],
  [/activ(e|ated)|enabled/, "active", "a blocked flag"],
  [/status/, "status", "a blocked flag"],
  [/delet/, "deleted", "a deleted flag"],
];

/**
 * Whether a status column is about account access, judging by its cells. "Status" could also hold Full-time, and
 * "State" Texas.
 */
export function isAboutAccess(heading: string, cells: string[]): boolean {
  const filled = cells.map((cell) => cell.trim().replace(/^'/, "")).filter(Boolean);
  if (filled.some(readStatus)) return true;
  return (
    headingKey(heading) !== "state" && (filled.length === 0 || filled.some((cell) => readFlag(cell) !== undefined))
  );
}

/**
 * Guesses whether an ignored column holds important data, such as passwords or a blocked flag, so that the user can be
 * warned.
 */
export function concernAbout(heading: string, cells: string[]): { field: Field; what: string } | undefined {
  const [, field, what] = CONCERNS.find(([pattern]) => pattern.test(headingKey(heading))) ?? [];
  if (field && what) return { field, what };
  if (cells.some((cell) => ![undefined, "enabled"].includes(readStatus(cell))))
    return { field: "status", what: "a blocked flag" };
  return cells.some(looksLikeHash) ? { field: "password", what: "a password" } : undefined;
}
