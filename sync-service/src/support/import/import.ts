import type UserRepresentation from "@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js";
import { withLockedUsers } from "../../accounts/pending-changes/change-user.ts";
import { updateProfile } from "../../accounts/profile/profile.ts";
import { joinTenant } from "../../accounts/tenants/members.ts";
import type { Entry } from "../../accounts/user-files/entry.ts";
import { auditAll } from "../../api/audit/record.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { createUsers } from "../../base/keycloak/new-users.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { type Candidate, type FileScan, type ImportOptions, type Outcome, refusal, toCandidate } from "./candidates.ts";
import {
  type AcceptedCandidate,
  findDeletedButEnabled,
  IMPORT_MARKER,
  markerOf,
  matchExistingAccounts,
  STAYS_ENABLED,
} from "./existing-accounts.ts";

const BATCH_SIZE = 500;
const CONNECTIONS = 3;
/**
 * This is small because Keycloak flushes Hibernate's session for every federated identity and password, and each flush
 * checks every entity in the transaction.
 */
const USERS_PER_TRANSACTION = 50;

/**
 * A user attribute for an imported account whose email is unverified. Its sign-in methods may have been set up by
 * someone who does not own the address, so our Keycloak extension removes them when the real owner verifies it.
 */
const UNPROVED_ATTRIBUTE = "cloaksync.unproved";

const MEMBERSHIP_REFUSED =
  "The membership was not given: the account is closed, or was removed or demoted in this tenant";

/** Imports the rows in batches, and yields each batch's outcomes in file order. */
export async function* importUsers(
  mirror: Mirror,
  entries: AsyncIterable<Entry>,
  { duplicates }: FileScan,
  options: ImportOptions,
): AsyncGenerator<Outcome[]> {
  const batch: (Candidate | Outcome)[] = [];
  let position = 0;
  for await (const entry of entries) {
    const repeat = duplicates.get(position++);
    if (batch.push(repeat ? refusal(entry, repeat) : toCandidate(entry, options)) === BATCH_SIZE)
      yield await importBatch(mirror, batch.splice(0), options);
  }
  yield await importBatch(mirror, batch, options);
}

async function importBatch(mirror: Mirror, batch: (Candidate | Outcome)[], options: ImportOptions): Promise<Outcome[]> {
  const rows = await matchExistingAccounts(mirror.db, batch, options);
  const accepted = rows.filter((row) => "person" in row);
  const newRows = new Set(accepted.filter(({ keycloakId }) => !keycloakId));
  if (!options.dryRun) await createInKeycloak(mirror, [...newRows], options);
  const notJoined = options.dryRun ? [] : await storeInDatabase(mirror, accepted, options.tenant);
  const deletedButEnabled = await findDeletedButEnabled(mirror.db, batch, options);
  return rows.map((row) => {
    if ("result" in row) return deletedButEnabled.has(row.entry) ? { ...row, remarks: [STAYS_ENABLED] } : row;
    const { entry, person, keycloakId, warnings } = row;
    if (!keycloakId && !options.dryRun) return refusal(entry, `${person.email} already has an account`);
    const remarks = keycloakId && notJoined.includes(keycloakId) ? [...warnings, MEMBERSHIP_REFUSED] : warnings;
    return { entry, result: newRows.has(row) ? "imported" : "present", remarks };
  });
}

function representationOf(candidate: Candidate, options: ImportOptions): UserRepresentation {
  const { person, links, credentials } = candidate;
  const { email, emailVerified, enabled, firstName, lastName, createdAt } = person;
  const isUnproved = email && !emailVerified && (credentials.length > 0 || person.google || person.apple);
  return {
    username: email ?? crypto.randomUUID(),
    email,
    emailVerified,
    enabled,
    firstName,
    lastName,
    createdTimestamp: createdAt,
    attributes: {
      [IMPORT_MARKER]: [markerOf(candidate, options)],
      ...(isUnproved && { [UNPROVED_ATTRIBUTE]: ["true"] }),
    },
    credentials,
    federatedIdentities: links.map(({ provider, subject }) => ({
      identityProvider: provider,
      userId: subject,
      userName: subject,
    })),
  };
}

/** Creates the users in Keycloak over several connections, and sets `keycloakId` on each row that was created. */
async function createInKeycloak(
  { keycloak }: Mirror,
  waiting: AcceptedCandidate[],
  options: ImportOptions,
): Promise<void> {
  const workers = Array.from({ length: CONNECTIONS }, async () => {
    while (waiting.length > 0) {
      const part = waiting.splice(0, USERS_PER_TRANSACTION);
      const ids = await createUsers(
        keycloak,
        part.map((row) => representationOf(row, options)),
      );
      for (const [index, row] of part.entries()) row.keycloakId = ids[index] ?? undefined;
    }
  });
  await Promise.all(workers);
}

/**
 * Stores the data that lives in our database: each user's phone, tenant membership and `user.imported` audit record. A
 * user who already has that record is skipped, so an import can be run again.
 *
 * Returns the Keycloak ids of the users who were not allowed to join the tenant.
 */
async function storeInDatabase(
  mirror: Mirror,
  rows: AcceptedCandidate[],
  tenant: Tenant | undefined,
): Promise<string[]> {
  const people = new Map(rows.flatMap(({ keycloakId, person }) => (keycloakId ? [[keycloakId, person]] : [])));
  const keycloakIds = [...people.keys()];
  await refreshUsers(mirror, keycloakIds);
  const users = await mirror.db.user.findMany({
    where: { keycloakId: { in: keycloakIds } },
    select: { id: true, keycloakId: true },
  });
  return withLockedUsers(mirror.db, users, async (tx) => {
    const notJoined: string[] = [];
    const records = users.map((user) => ({
      action: "user.imported",
      userId: user.id,
      tenantId: tenant?.id,
      sourceId: `import ${user.id} ${tenant?.id}`,
      user,
    }));
    for (const { user } of await auditAll(tx, records)) {
      const { phone, role = "MEMBER" } = people.get(user.keycloakId) ?? {};
      if (phone) await updateProfile(tx, user, { phone });
      if (tenant && (await joinTenant(tx, user, tenant, { via: "import", role }))) notJoined.push(user.keycloakId);
    }
    return notJoined;
  });
}
