import { createHash } from "node:crypto";
import type CredentialRepresentation from "@keycloak/keycloak-admin-client/lib/defs/credentialRepresentation.js";
import type { Entry, Person } from "../../accounts/user-files/person.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { legacyProvider } from "../../base/keycloak/providers.ts";
import { credentialsOf, hasPassword, type Secrets } from "./credentials.ts";
import type { HashConfig } from "./hashes.ts";
import type { SecretsFile } from "./secrets-file.ts";

export const SOURCE_NAME = /^[a-z][a-z0-9-]{0,39}$/;

export interface ImportOptions {
  tenant: Tenant | undefined;
  /** Without one, old ids are not kept. */
  source: string | undefined;
  hash: HashConfig | undefined;
  secrets: SecretsFile[];
  dryRun: boolean;
}

export interface Outcome {
  entry: Entry;
  result: "imported" | "present" | "refused" | "leftOut";
  /** The reason for a refusal, or else warnings. */
  remarks: string[];
}

/** A row that is fit to become an account, if it has none. */
export interface Candidate {
  entry: Entry;
  person: Person;
  source: string | undefined;
  links: { provider: string; subject: string }[];
  credentials: CredentialRepresentation[];
  warnings: string[];
}

export const refusal = (entry: Entry, problem: string): Outcome => ({ entry, result: "refused", remarks: [problem] });

export const sourceOf = ({ values }: Entry, options: ImportOptions): string | undefined =>
  values.source || options.source;

export function secretsOf(entry: Entry, { secrets }: ImportOptions): Secrets {
  const all = [entry.values, ...secrets.flatMap((file) => file.take(entry) ?? [])];
  const { password, salt, hasher } = all.find(hasPassword) ?? {};
  return { password, salt, hasher, totp: all.find(({ totp }) => totp)?.totp };
}

/** What no two accounts can share. */
export function keysOf({ person, links }: Candidate): string[] {
  return [...(person.email ? [person.email] : []), ...links.map(({ provider, subject }) => `${provider} ${subject}`)];
}

/** All that can be said of a row without the other rows and the database. */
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

export interface Survey {
  rows: number;
  /** By the row's position, since a line of JSON can hold many. */
  repeats: Map<number, string>;
  sources: Set<string>;
  providers: Set<string>;
}

/** A first pass, so that a file which breaks halfway brings nobody in. */
export async function surveyFile(entries: AsyncIterable<Entry>, options: ImportOptions): Promise<Survey> {
  const survey: Survey = { rows: 0, repeats: new Map(), sources: new Set(), providers: new Set() };
  // By digests, which take a third of the memory.
  const lines = new Map<string, number>();
  const digestOf = (key: string) => createHash("sha256").update(key).digest().toString("latin1", 0, 16);
  for await (const entry of entries) {
    const [position, candidate] = [survey.rows++, toCandidate(entry, options)];
    if ("result" in candidate) continue;
    const keys = keysOf(candidate).map((key) => ({ key, digest: digestOf(key) }));
    const repeated = keys.find(({ digest }) => lines.has(digest));
    if (repeated) survey.repeats.set(position, `${repeated.key} is on line ${lines.get(repeated.digest)} too`);
    else for (const { digest } of keys) lines.set(digest, entry.line);
    if (candidate.source) survey.sources.add(candidate.source);
    for (const provider of ["google", "apple"] as const) if (candidate.person[provider]) survey.providers.add(provider);
  }
  return survey;
}
