import { type Entry, emailOf, keyOfRow } from "../../accounts/people-files/person.ts";
import type { PeopleFile } from "../../accounts/people-files/read.ts";
import { FileError } from "../../base/tables/table.ts";
import type { Secrets } from "./credentials.ts";

interface Held extends Secrets {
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
  // Null where two rows have the key, and so neither can be told to be the person's.
  const [byId, byEmail, byRow] = [
    new Map<string, Held | null>(),
    new Map<string, Held | null>(),
    new Map<string, Held>(),
  ];
  for await (const entry of file.entries()) {
    const { password, salt, hasher, totp, oldId } = entry.values;
    if ("problem" in entry && entry.state === undefined && !forReport)
      throw new FileError(`line ${entry.line}: ${entry.problem}`);
    if ("deleted" in entry || !(password || totp)) continue;
    const held = { password, salt, hasher, totp, hasId: Boolean(oldId), isTaken: false };
    all.push(held);
    if (forReport) byRow.set(keyOfRow(entry), held);
    for (const [index, key] of [
      [byId, oldId],
      [byEmail, emailOf(entry)],
    ] as const)
      if (key) index.set(key, index.has(key) ? null : held);
  }
  if (all.length === 0) throw new FileError("it has no password hash and no authenticator secret");

  function find(entry: Entry): Held | null | undefined {
    const { oldId, linkedIds = [], original = "" } = entry.values;
    const own = byRow.get(original) ?? [oldId ?? "", ...linkedIds].map((id) => byId.get(id)).find(Boolean);
    if (own) return own;
    // At Auth0, whoever signs in with Google and whoever chose a password for that address can be two people.
    const namesake = byEmail.get(emailOf(entry));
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
