import { readFlag } from "../../accounts/user-files/cells.ts";
import { type Entry, emailOf, keyOfRow } from "../../accounts/user-files/person.ts";
import type { PeopleFile } from "../../accounts/user-files/read.ts";
import { FileError } from "../../base/tables/table.ts";
import type { Secrets } from "./credentials.ts";

interface Held extends Secrets {
  email: string;
  isUnverified: boolean;
  hasId: boolean;
  isTaken: boolean;
}

/** Hashes and authenticator secrets that come apart from their people: Auth0's file of them, or the file behind a report. */
export interface SecretsFile {
  take(entry: Entry): Secrets | undefined;
  countUntaken(): number;
}

/** `forReport` keeps each row by its key too, since the report's email and id may have been mended. */
export async function loadSecrets(file: PeopleFile, forReport: boolean): Promise<SecretsFile> {
  const all: Held[] = [];
  const byRow = new Map<string, Held>();
  // Null where two rows have the key, and so neither can be told to be the person's.
  const byId = new Map<string, Held | null>();
  const byEmail = new Map<string, Held | null>();
  for await (const entry of file.entries()) {
    const { password, salt, hasher, totp, oldId } = entry.values;
    if ("problem" in entry && entry.state === undefined && !forReport)
      throw new FileError(`line ${entry.line}: ${entry.problem}`);
    if ("deleted" in entry || !(password || totp)) continue;
    const [email, isUnverified] = [emailOf(entry), readFlag(entry.values.emailVerified ?? "") === false];
    const held = { password, salt, hasher, totp, email, isUnverified, hasId: Boolean(oldId), isTaken: false };
    all.push(held);
    if (forReport) byRow.set(keyOfRow(entry), held);
    if (oldId) byId.set(oldId, byId.has(oldId) ? null : held);
    if (email) byEmail.set(email, byEmail.has(email) ? null : held);
  }
  if (all.length === 0 && !forReport) throw new FileError("it has no password hash and no authenticator secret");

  function find(entry: Entry): Held | null | undefined {
    const [{ oldId = "", linkedIds = [], original = "" }, email] = [entry.values, emailOf(entry)];
    const sameId = byId.get(oldId);
    // Two tables can count their ids apart. Auth0's are random, and a linked account has an email of its own.
    const isOwn = sameId && (!sameId.email || !email || sameId.email === email);
    const own = byRow.get(original) ?? (isOwn ? sameId : linkedIds.map((id) => byId.get(id)).find(Boolean));
    if (own) return own;
    // At Auth0, anybody can choose a password for the address of a user of Google or of another connection.
    const namesake = byEmail.get(email);
    if (namesake?.isUnverified && "person" in entry && entry.person.emailVerified) return undefined;
    return !oldId || !namesake?.hasId || oldId.startsWith("auth0|") ? namesake : undefined;
  }
  return {
    take(entry) {
      const held = find(entry);
      return held ? Object.assign(held, { isTaken: true }) : undefined;
    },
    countUntaken: () => all.filter(({ isTaken }) => !isTaken).length,
  };
}
