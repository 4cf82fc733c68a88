import type UserRepresentation from "@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js";
import { withUsers } from "../../accounts/pending-changes/change-user.ts";
import { updateProfile } from "../../accounts/profile/profile.ts";
import { joinTenant } from "../../accounts/tenants/members.ts";
import type { Entry } from "../../accounts/user-files/person.ts";
import { auditAll } from "../../api/audit/record.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { createUsers } from "../../base/keycloak/new-users.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { type Candidate, type ImportOptions, type Outcome, refusal, type Survey, toCandidate } from "./candidates.ts";
import { type Accepted, judge, MARK, markOf, STAYS_ENABLED, stillEnabled } from "./holders.ts";

const BATCH = 500;
const CONNECTIONS = 3;
/** Keycloak flushes for each link and password, and Hibernate then looks over all that the transaction holds. */
const IN_ONE_TRANSACTION = 50;

/** Its ways in may be a squatter's, and the login jar removes them when somebody else proves the mailbox. */
const UNPROVED = "cloaksync.unproved";

const KEPT_OUT = "The membership was not given: the account is closed, or was removed or demoted in this tenant";

/** Yields what became of each row, a batch at a time and in the order of the file. */
export async function* importPeople(
  mirror: Mirror,
  entries: AsyncIterable<Entry>,
  { repeats }: Survey,
  options: ImportOptions,
): AsyncGenerator<Outcome[]> {
  const batch: (Candidate | Outcome)[] = [];
  let position = 0;
  for await (const entry of entries) {
    const repeat = repeats.get(position++);
    if (batch.push(repeat ? refusal(entry, repeat) : toCandidate(entry, options)) === BATCH)
      yield await importBatch(mirror, batch.splice(0), options);
  }
  yield await importBatch(mirror, batch, options);
}

async function importBatch(mirror: Mirror, batch: (Candidate | Outcome)[], options: ImportOptions): Promise<Outcome[]> {
  const rows = await judge(mirror.db, batch, options);
  const accepted = rows.filter((row) => "person" in row);
  const fresh = new Set(accepted.filter(({ keycloakId }) => !keycloakId));
  if (!options.dryRun) await create(mirror, [...fresh], options);
  const keptOut = options.dryRun ? [] : await finish(mirror, accepted, options.tenant);
  const lingering = await stillEnabled(mirror.db, batch, options);
  return rows.map((row) => {
    if ("result" in row) return lingering.has(row.entry) ? { ...row, remarks: [STAYS_ENABLED] } : row;
    const { entry, person, keycloakId, warnings } = row;
    if (!keycloakId && !options.dryRun) return refusal(entry, `${person.email} already has an account`);
    const remarks = keycloakId && keptOut.includes(keycloakId) ? [...warnings, KEPT_OUT] : warnings;
    return { entry, result: fresh.has(row) ? "imported" : "present", remarks };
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
    attributes: { [MARK]: [markOf(candidate, options)], ...(isUnproved && { [UNPROVED]: ["true"] }) },
    credentials,
    federatedIdentities: links.map(({ provider, subject }) => ({
      identityProvider: provider,
      userId: subject,
      userName: subject,
    })),
  };
}

/** Notes each new id on its row. */
async function create({ keycloak }: Mirror, waiting: Accepted[], options: ImportOptions): Promise<void> {
  const lanes = Array.from({ length: CONNECTIONS }, async () => {
    while (waiting.length > 0) {
      const part = waiting.splice(0, IN_ONE_TRANSACTION);
      const ids = await createUsers(
        keycloak,
        part.map((row) => representationOf(row, options)),
      );
      for (const [index, row] of part.entries()) row.keycloakId = ids[index] ?? undefined;
    }
  });
  await Promise.all(lanes);
}

/**
 * What the service itself holds of each: the phone, the membership, and the audit record that says all is done.
 * Returns the Keycloak ids of those who may not have the membership.
 */
async function finish(mirror: Mirror, rows: Accepted[], tenant: Tenant | undefined): Promise<string[]> {
  const people = new Map(rows.flatMap(({ keycloakId, person }) => (keycloakId ? [[keycloakId, person]] : [])));
  const keycloakIds = [...people.keys()];
  await refreshUsers(mirror, keycloakIds);
  const users = await mirror.db.user.findMany({
    where: { keycloakId: { in: keycloakIds } },
    select: { id: true, keycloakId: true },
  });
  return withUsers(mirror.db, users, async (tx) => {
    const keptOut: string[] = [];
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
      if (tenant && (await joinTenant(tx, user, tenant, { via: "import", role }))) keptOut.push(user.keycloakId);
    }
    return keptOut;
  });
}
