import { type Entry, emailOf } from "../../accounts/people-files/person.ts";
import type { Transaction } from "../../base/db/client.ts";
import { type Candidate, type ImportOptions, keysOf } from "./candidates.ts";

/** Tells a person whom an import made from one who had an account, so that a second run can finish the first one's work. */
export const MARK = "cloaksync.import";

export const STAYS_ENABLED = "The account was imported before, and stays enabled: suspend it";

const markWithoutId = ({ tenant }: ImportOptions) => `csv ${tenant?.id ?? ""}`.trim();

export function markOf({ source, person }: Candidate, options: ImportOptions): string {
  return source ? `${source} ${person.oldId}` : markWithoutId(options);
}

interface Holder {
  key: string;
  keycloakId: string;
  username: string;
  email: string | null;
  enabled: boolean;
  mark: string | null;
}

type Verdict = { keycloakId?: string; warnings: string[] } | { problem: string };

function verdictOn(candidate: Candidate, holders: Holder[], options: ImportOptions): Verdict {
  const { person, source } = candidate;
  const own = holders.find(({ mark }) => mark === markOf(candidate, options) || mark === markWithoutId(options));
  if (!own)
    return holders[0] ? { problem: `${holders[0].key} already has an account` } : { warnings: candidate.warnings };
  const isRenamed = person.email && ![own.username, own.email?.toLowerCase()].includes(person.email);
  // Firebase's ids are random, and a table's may be another table's too.
  if (isRenamed && source !== "firebase")
    return { problem: `${own.key} was imported with another email. If this is somebody else, name another --source` };
  const warnings = [
    own.enabled && !person.enabled && STAYS_ENABLED,
    own.mark !== markOf(candidate, options) &&
      "The account was imported before without an old id, and gets nothing from this row",
  ];
  return { keycloakId: own.keycloakId, warnings: warnings.filter((warning) => warning !== false) };
}

/** The deleted people of a later export whom an earlier one has brought in. */
export async function stillEnabled(db: Transaction, entries: Entry[]): Promise<Set<Entry>> {
  if (entries.length === 0) return new Set();
  const found = await db.$queryRaw<{ email: string }[]>`
    SELECT lower(email) AS email FROM users
    WHERE lower(email) = ANY (${entries.map(emailOf)}::text[]) AND deleted_at IS NULL AND enabled AND attributes->${MARK}::text IS NOT NULL`;
  return new Set(entries.filter((entry) => found.some(({ email }) => email === emailOf(entry))));
}

/** Holds each person against the mirror. Nobody is ever merged into an account that exists. */
export async function judgeOf(
  db: Transaction,
  candidates: Candidate[],
  options: ImportOptions,
): Promise<(candidate: Candidate) => Verdict> {
  const links = candidates.flatMap(({ links }) => links);
  const holders = await db.$queryRaw<Holder[]>`
    SELECT key, keycloak_id AS "keycloakId", username, email, enabled, attributes->${MARK}::text->>0 AS mark FROM (
      SELECT key, u.* FROM unnest(${candidates.flatMap(({ person }) => person.email ?? [])}::text[]) AS key,
        LATERAL (SELECT * FROM users WHERE lower(email) = key AND deleted_at IS NULL OFFSET 0) AS u
      UNION ALL
      SELECT l.provider || ' ' || l.subject, u.*
      FROM unnest(${links.map(({ provider }) => provider)}::text[], ${links.map(({ subject }) => subject)}::text[]) AS l(provider, subject),
        LATERAL (SELECT * FROM users WHERE id = (SELECT user_id FROM identities WHERE (provider, subject) = (l.provider, l.subject)) OFFSET 0) AS u
    ) AS found`;
  const known = new Map(holders.map((holder) => [holder.key, holder]));
  return (candidate) =>
    verdictOn(
      candidate,
      keysOf(candidate).flatMap((key) => known.get(key) ?? []),
      options,
    );
}
