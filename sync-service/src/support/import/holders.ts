import type { Entry } from "../../accounts/user-files/person.ts";
import type { Transaction } from "../../base/db/client.ts";
import { isStorable } from "../../base/db/storable.ts";
import { legacyProvider } from "../../base/keycloak/providers.ts";
import { type Candidate, type ImportOptions, keysOf, type Outcome, refusal } from "./candidates.ts";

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

/** With the account that an earlier run has made for it, if there is one. */
export type Accepted = Candidate & { keycloakId?: string };

function verdictOn(candidate: Candidate, known: Map<string, Holder>, options: ImportOptions): Accepted | Outcome {
  const { entry, person, source } = candidate;
  const holders = keysOf(candidate).flatMap((key) => known.get(key) ?? []);
  // A table may have been imported before its ids were kept. Firebase's always were.
  const marks = [markOf(candidate, options), ...(source === "firebase" ? [] : [markWithoutId(options)])];
  const own = holders.find(({ mark }) => marks.includes(mark ?? ""));
  if (!own) return holders[0] ? refusal(entry, `${holders[0].key} already has an account`) : candidate;
  const isRenamed = person.email && ![own.username, own.email?.toLowerCase()].includes(person.email);
  // Firebase's ids are random, and a table's may be another table's too.
  if (isRenamed && source !== "firebase")
    return refusal(
      entry,
      `${own.key} was imported with another email. If this is somebody else, name another --source`,
    );
  const warnings = [
    own.enabled && !person.enabled && STAYS_ENABLED,
    own.mark !== markOf(candidate, options) &&
      "The account was imported before without an old id, and gets nothing from this row",
  ];
  return { ...candidate, keycloakId: own.keycloakId, warnings: warnings.filter((warning) => warning !== false) };
}

/** By `keysOf` a candidate. */
async function findHolders(db: Transaction, emails: string[], links: Candidate["links"]): Promise<Map<string, Holder>> {
  const holders = await db.$queryRaw<Holder[]>`
    SELECT key, keycloak_id AS "keycloakId", username, email, enabled, attributes->${MARK}::text->>0 AS mark FROM (
      SELECT key, u.* FROM unnest(${emails}::text[]) AS key,
        LATERAL (SELECT * FROM users WHERE lower(email) = key AND deleted_at IS NULL OFFSET 0) AS u
      UNION ALL
      SELECT l.provider || ' ' || l.subject, u.*
      FROM unnest(${links.map(({ provider }) => provider)}::text[], ${links.map(({ subject }) => subject)}::text[]) AS l(provider, subject),
        LATERAL (SELECT * FROM users WHERE id = (SELECT user_id FROM identities WHERE (provider, subject) = (l.provider, l.subject)) OFFSET 0) AS u
    ) AS found`;
  return new Map(holders.map((holder) => [holder.key, holder]));
}

/** The deleted people of a later export whom an earlier one has brought in. Only an old id tells them from who has their email now. */
export async function stillEnabled(
  db: Transaction,
  rows: { entry: Entry }[],
  options: ImportOptions,
): Promise<Set<Entry>> {
  const links = rows.flatMap(({ entry }) => {
    const [source, subject] = [options.source, entry.values.oldId];
    return "deleted" in entry && source && subject && isStorable(subject)
      ? { entry, provider: legacyProvider(source), subject }
      : [];
  });
  if (links.length === 0) return new Set();
  const known = await findHolders(db, [], links);
  return new Set(
    links.flatMap(({ entry, provider, subject }) => (known.get(`${provider} ${subject}`)?.enabled ? entry : [])),
  );
}

/** Holds each person against the mirror. Nobody is ever merged into an account that exists. */
export async function judge(
  db: Transaction,
  rows: (Candidate | Outcome)[],
  options: ImportOptions,
): Promise<(Accepted | Outcome)[]> {
  const candidates = rows.filter((row) => "person" in row);
  const emails = candidates.flatMap(({ person }) => person.email ?? []);
  const links = candidates.flatMap((candidate) => candidate.links);
  const known = await findHolders(db, emails, links);
  return rows.map((row) => ("result" in row ? row : verdictOn(row, known, options)));
}
