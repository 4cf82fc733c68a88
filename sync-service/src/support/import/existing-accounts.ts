import type { Entry } from "../../accounts/user-files/entry.ts";
import type { Transaction } from "../../base/db/client.ts";
import { isStorable } from "../../base/db/storable.ts";
import { legacyProvider } from "../../base/keycloak/providers.ts";
import { type Candidate, type ImportOptions, type Outcome, refusal, uniqueKeysOf } from "./candidates.ts";

/**
 * The user attribute that marks an account as created by an import. It lets a second run tell its own accounts from
 * existing ones, and so finish an interrupted first run.
 */
export const IMPORT_MARKER = "cloaksync.import";

export const STAYS_ENABLED = "The account was imported before, and stays enabled: suspend it";

const markerWithoutId = ({ tenant }: ImportOptions) => `csv ${tenant?.id ?? ""}`.trim();

export function markerOf({ source, person }: Candidate, options: ImportOptions): string {
  return source ? `${source} ${person.oldId}` : markerWithoutId(options);
}

interface ExistingAccount {
  key: string;
  keycloakId: string;
  username: string;
  email: string | null;
  enabled: boolean;
  mark: string | null;
}

/**
 * A valid row of the file (a candidate) that may be imported. `keycloakId` is set once its account exists, which may be
 * from an earlier run.
 */
export type AcceptedCandidate = Candidate & { keycloakId?: string };

function matchCandidate(
  candidate: Candidate,
  known: Map<string, ExistingAccount>,
  options: ImportOptions,
): AcceptedCandidate | Outcome {
  const { entry, person, source } = candidate;
  const accounts = uniqueKeysOf(candidate).flatMap((key) => known.get(key) ?? []);
  // An account's marker normally holds the user's old id: their id in the system that they come from. It has none if
  // the same file was imported earlier without --source. That cannot apply to Firebase, whose ids are always stored.
  const markers = [markerOf(candidate, options), ...(source === "firebase" ? [] : [markerWithoutId(options)])];
  const imported = accounts.find(({ mark }) => markers.includes(mark ?? ""));
  if (!imported) return accounts[0] ? refusal(entry, `${accounts[0].key} already has an account`) : candidate;
  const isRenamed = person.email && ![imported.username, imported.email?.toLowerCase()].includes(person.email);
  // The same old id with a different email may be a different user, exported from another table that numbers its rows
  // the same way. Firebase's ids are random, so for Firebase it is the same user.
  if (isRenamed && source !== "firebase")
    return refusal(
      entry,
      `${imported.key} was imported with another email. If this is somebody else, name another --source`,
    );
  const warnings = [
    imported.enabled && !person.enabled && STAYS_ENABLED,
    imported.mark !== markerOf(candidate, options) &&
      "The account was imported before without an old id, and gets nothing from this row",
  ];
  return { ...candidate, keycloakId: imported.keycloakId, warnings: warnings.filter((warning) => warning !== false) };
}

/** Finds the accounts that have these emails or identities. The map's keys have the format of `uniqueKeysOf`. */
async function findExistingAccounts(
  db: Transaction,
  emails: string[],
  links: Candidate["links"],
): Promise<Map<string, ExistingAccount>> {
  const accounts = await db.$queryRaw<ExistingAccount[]>`
    SELECT key, keycloak_id AS "keycloakId", username, email, enabled, attributes->${IMPORT_MARKER}::text->>0 AS mark FROM (
      SELECT key, u.* FROM unnest(${emails}::text[]) AS key,
        LATERAL (SELECT * FROM users WHERE lower(email) = key AND deleted_at IS NULL OFFSET 0) AS u
      UNION ALL
      SELECT l.provider || ' ' || l.subject, u.*
      FROM unnest(${links.map(({ provider }) => provider)}::text[], ${links.map(({ subject }) => subject)}::text[]) AS l(provider, subject),
        LATERAL (SELECT * FROM users WHERE id = (SELECT user_id FROM identities WHERE (provider, subject) = (l.provider, l.subject)) OFFSET 0) AS u
    ) AS found`;
  return new Map(accounts.map((account) => [account.key, account]));
}

/**
 * Returns the rows that are marked as deleted in this file, but whose account from an earlier import is still enabled.
 * They are matched by old id only, because the email may belong to a different user by now.
 */
export async function findDeletedButEnabled(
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
  const known = await findExistingAccounts(db, [], links);
  return new Set(
    links.flatMap(({ entry, provider, subject }) => (known.get(`${provider} ${subject}`)?.enabled ? entry : [])),
  );
}

/**
 * Checks each candidate against the accounts in our copy of the realm. A row that collides with an account which no
 * import created for it is refused, and never merged into that account.
 */
export async function matchExistingAccounts(
  db: Transaction,
  rows: (Candidate | Outcome)[],
  options: ImportOptions,
): Promise<(AcceptedCandidate | Outcome)[]> {
  const candidates = rows.filter((row) => "person" in row);
  const emails = candidates.flatMap(({ person }) => person.email ?? []);
  const links = candidates.flatMap((candidate) => candidate.links);
  const known = await findExistingAccounts(db, emails, links);
  return rows.map((row) => ("result" in row ? row : matchCandidate(row, known, options)));
}
