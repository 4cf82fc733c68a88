import { readFlag } from "../../accounts/user-files/cells.ts";
import { type Entry, emailOf, keyOfRow } from "../../accounts/user-files/entry.ts";
import type { UserFile } from "../../accounts/user-files/read.ts";
import { FileError } from "../../base/tables/table.ts";
import type { Secrets } from "./credentials.ts";

interface SecretsRow extends Secrets {
  email: string;
  isUnverified: boolean;
  hasId: boolean;
  isMatched: boolean;
}

/**
 * A `--passwords` file, which holds password hashes and TOTP secrets separately from the imported users. One example is
 * Auth0's hash export. Another is the original import file, when the operator imports the corrected report of its
 * rejected rows, since a report contains no secrets.
 */
export interface SecretsFile {
  /** Returns the secrets that belong to an imported row, and marks them as matched. */
  match(entry: Entry): Secrets | undefined;
  countUnmatched(): number;
}

/**
 * Reads a `--passwords` file into memory. Set `forReport` when the imported file is a report of rejected rows. The
 * operator may have corrected an email or id in the report, so rows are then also indexed by `keyOfRow`, the key by
 * which each line of the report refers to its original row.
 */
export async function loadSecrets(file: UserFile, forReport: boolean): Promise<SecretsFile> {
  const all: SecretsRow[] = [];
  const byRow = new Map<string, SecretsRow>();
  // In these two maps, null means that several rows share the id or email, so none of them can safely be matched.
  const byId = new Map<string, SecretsRow | null>();
  const byEmail = new Map<string, SecretsRow | null>();
  for await (const entry of file.entries()) {
    const { password, salt, hasher, totp, oldId } = entry.values;
    if ("problem" in entry && entry.state === undefined && !forReport)
      throw new FileError(`line ${entry.line}: ${entry.problem}`);
    if ("deleted" in entry || !(password || totp)) continue;
    const [email, isUnverified] = [emailOf(entry), readFlag(entry.values.emailVerified ?? "") === false];
    const row = { password, salt, hasher, totp, email, isUnverified, hasId: Boolean(oldId), isMatched: false };
    all.push(row);
    if (forReport) byRow.set(keyOfRow(entry), row);
    if (oldId) byId.set(oldId, byId.has(oldId) ? null : row);
    if (email) byEmail.set(email, byEmail.has(email) ? null : row);
  }
  if (all.length === 0 && !forReport) throw new FileError("it has no password hash and no authenticator secret");

  function find(entry: Entry): SecretsRow | null | undefined {
    const [{ oldId = "", linkedIds = [], original = "" }, email] = [entry.values, emailOf(entry)];
    const sameId = byId.get(oldId);
    // Two exports can use the same id for different users, so a match by id also requires that the emails agree.
    // `linkedIds`, the ids of the accounts that Auth0 has linked to this user, skip that check, because they are random
    // and a linked account has its own email.
    const isSameUser = sameId && (!sameId.email || !email || sameId.email === email);
    const exactMatch = byRow.get(original) ?? (isSameUser ? sameId : linkedIds.map((id) => byId.get(id)).find(Boolean));
    if (exactMatch) return exactMatch;
    // Fall back to the email, but never give an unverified row's secrets to a verified user. At Auth0, anyone can
    // register a password for the address of a user who signs in through Google or another connection.
    const sameEmail = byEmail.get(email);
    if (sameEmail?.isUnverified && "person" in entry && entry.person.emailVerified) return undefined;
    return !oldId || !sameEmail?.hasId || oldId.startsWith("auth0|") ? sameEmail : undefined;
  }
  return {
    match(entry) {
      const row = find(entry);
      return row ? Object.assign(row, { isMatched: true }) : undefined;
    },
    countUnmatched: () => all.filter(({ isMatched }) => !isMatched).length,
  };
}
