import { createHash } from "node:crypto";
import type CredentialRepresentation from "@keycloak/keycloak-admin-client/lib/defs/credentialRepresentation.js";
import type { Entry, ParsedUser } from "../../accounts/user-files/entry.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { legacyProvider } from "../../base/keycloak/providers.ts";
import { credentialsOf, hasPassword, type Secrets } from "./credentials.ts";
import type { HashConfig } from "./hashes.ts";
import type { SecretsFile } from "./secrets-file.ts";

export const SOURCE_NAME = /^[a-z][a-z0-9-]{0,39}$/;

export interface ImportOptions {
  tenant: Tenant | undefined;
  /** The name of the system that the users come from. Without it, their ids in that system are not stored. */
  source: string | undefined;
  hash: HashConfig | undefined;
  secrets: SecretsFile[];
  dryRun: boolean;
}

export interface Outcome {
  entry: Entry;
  result: "imported" | "present" | "refused" | "leftOut";
  /** For a refused row, the reason. For any other row, its warnings. */
  remarks: string[];
}

/** A row that passed validation. It becomes an account unless its user already has one. */
export interface Candidate {
  entry: Entry;
  person: ParsedUser;
  source: string | undefined;
  links: { provider: string; subject: string }[];
  credentials: CredentialRepresentation[];
  warnings: string[];
}

export const refusal = (entry: Entry, problem: string): Outcome => ({ entry, result: "refused", remarks: [problem] });

export const sourceOf = ({ values }: Entry, options: ImportOptions): string | undefined =>
  values.source || options.source;

export function secretsOf(entry: Entry, { secrets }: ImportOptions): Secrets {
  const all = [entry.values, ...secrets.flatMap((file) => file.match(entry) ?? [])];
  const { password, salt, hasher } = all.find(hasPassword) ?? {};
  return { password, salt, hasher, totp: all.find(({ totp }) => totp)?.totp };
}

/**
 * Returns the candidate's values that must be unique across accounts: the email, and each provider and subject pair.
 */
export function uniqueKeysOf({ person, links }: Candidate): string[] {
  return [...(person.email ? [person.email] : []), ...links.map(({ provider, subject }) => `${provider} ${subject}`)];
}

/** Validates one row on its own. Checks against the other rows and against the database happen later. */
export function toCandidate(entry: Entry, options: ImportOptions): Candidate | Outcome {
  const secrets = secretsOf(entry, options);
  if ("deleted" in entry) return { entry, result: "leftOut", remarks: [] };
  if ("problem" in entry) return refusal(entry, entry.problem);
  const { person } = entry;
  const source = person.oldId && sourceOf(entry, options);
  if (source && !SOURCE_NAME.test(source))
    return refusal(entry, "source: Must be lower-case letters, digits and dashes");
  if (entry.values.secrets && !secrets.password && !secrets.totp)
    return refusal(entry, "Its secrets are in the original file, which needs --passwords");
  const converted = credentialsOf(secrets, options.hash);
  if ("problem" in converted) return refusal(entry, converted.problem);
  if (person.role && !options.tenant) return refusal(entry, "It has a role, which needs --tenant");
  const subjects = {
    ...(source && { [legacyProvider(source)]: person.oldId }),
    google: person.google,
    apple: person.apple,
  };
  const links = Object.entries(subjects).flatMap(([provider, subject]) => (subject ? { provider, subject } : []));
  return {
    entry,
    person,
    source,
    links,
    credentials: converted.credentials,
    warnings: [...entry.warnings, ...converted.warnings],
  };
}

export interface FileScan {
  rows: number;
  /**
   * An error message for each duplicate row, keyed by row index. Line numbers would not do: a JSON line can hold many
   * rows.
   */
  duplicates: Map<number, string>;
  sources: Set<string>;
  providers: Set<string>;
}

/**
 * Reads the whole file before anything is imported, so that a file which is corrupt halfway through imports no users.
 * It also collects the duplicate rows, the systems that the users were exported from, and their identity providers.
 */
export async function scanFile(entries: AsyncIterable<Entry>, options: ImportOptions): Promise<FileScan> {
  const scan: FileScan = { rows: 0, duplicates: new Map(), sources: new Set(), providers: new Set() };
  // Maps a digest of each unique key to the line where it first appeared. Digests take a third of the keys' memory.
  const lines = new Map<string, number>();
  const digestOf = (key: string) => createHash("sha256").update(key).digest().toString("latin1", 0, 16);
  for await (const entry of entries) {
    const [position, candidate] = [scan.rows++, toCandidate(entry, options)];
    if ("result" in candidate) continue;
    const keys = uniqueKeysOf(candidate).map((key) => ({ key, digest: digestOf(key) }));
    const repeated = keys.find(({ digest }) => lines.has(digest));
    if (repeated) scan.duplicates.set(position, `${repeated.key} is on line ${lines.get(repeated.digest)} too`);
    else for (const { digest } of keys) lines.set(digest, entry.line);
    if (candidate.source) scan.sources.add(candidate.source);
    for (const provider of ["google", "apple"] as const) if (candidate.person[provider]) scan.providers.add(provider);
  }
  return scan;
}
