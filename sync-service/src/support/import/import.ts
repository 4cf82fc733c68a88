import type UserRepresentation from "@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js";
import { auditAll } from "../../accounts/audit/record.ts";
import { updateProfile } from "../../accounts/profile/profile.ts";
import { joinTenant } from "../../accounts/tenants/members.ts";
import { withUsers } from "../../accounts/wishes/change-user.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { createUsers } from "../../base/keycloak/new-users.ts";
import { FIREBASE_PROVIDER } from "../../base/keycloak/providers.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Entry, Person } from "./person.ts";

const BATCH = 500;
const CONNECTIONS = 3;
/** Keycloak flushes for each link and password, and Hibernate then looks over all that the transaction holds. */
const IN_ONE_TRANSACTION = 50;

/** Tells a person whom an import made from one who had an account, so that a second run can finish the first one's work. */
const MARK = "cloaksync.import";

/** The project's password hash parameters, from Firebase's console. */
export interface HashParameters {
  signerKey: string;
  saltSeparator: string;
  rounds: number;
  memCost: number;
}

export interface ImportOptions {
  tenant: Tenant | undefined;
  hash: HashParameters | undefined;
  dryRun: boolean;
}

export type Outcome = { line: number } & ({ result: "imported" | "present" } | { result: "refused"; problem: string });

interface Accepted {
  line: number;
  person: Person;
  keycloakId?: string;
}

const linksOf = ({ links, firebaseUid }: Person) =>
  firebaseUid ? [{ provider: FIREBASE_PROVIDER, subject: firebaseUid }, ...links] : links;

const markOf = ({ firebaseUid }: Person, { tenant }: ImportOptions) =>
  firebaseUid ? `firebase ${firebaseUid}` : `csv ${tenant?.id ?? ""}`.trim();

/** Yields what became of each row, a batch at a time and in the order of the file. */
export async function* importPeople(
  mirror: Mirror,
  entries: AsyncIterable<Entry>,
  options: ImportOptions,
): AsyncGenerator<Outcome[]> {
  let batch: Entry[] = [];
  for await (const entry of entries) {
    if (batch.push(entry) < BATCH) continue;
    yield await importBatch(mirror, batch, options);
    batch = [];
  }
  yield await importBatch(mirror, batch, options);
}

async function importBatch(mirror: Mirror, entries: Entry[], options: ImportOptions): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  const refuse = (line: number, problem: string) => outcomes.push({ line, result: "refused", problem });
  const judge = await judgeOf(
    mirror.db,
    entries.flatMap((entry) => ("person" in entry ? entry.person : [])),
    options,
  );
  const accepted: Accepted[] = [];
  for (const entry of entries) {
    const verdict = "person" in entry ? { ...entry, ...judge(entry) } : entry;
    if ("problem" in verdict) refuse(entry.line, verdict.problem);
    else accepted.push(verdict);
  }
  const fresh = accepted.filter(({ keycloakId }) => !keycloakId);
  for (const { line, keycloakId } of accepted) if (keycloakId) outcomes.push({ line, result: "present" });
  if (!options.dryRun) await create(mirror, fresh, options);
  for (const { line, person, keycloakId } of fresh) {
    if (keycloakId || options.dryRun) outcomes.push({ line, result: "imported" });
    else refuse(line, `${person.email} already has an account`);
  }
  if (!options.dryRun) await finish(mirror, accepted, options.tenant);
  return outcomes.sort((a, b) => a.line - b.line);
}

/** Holds each person against the mirror and the rows before them. Nobody is ever merged into an account that exists. */
async function judgeOf(db: Transaction, people: Person[], options: ImportOptions) {
  const links = people.flatMap(linksOf);
  const holders = await db.$queryRaw<{ key: string; keycloakId: string; mark: string | null }[]>`
    SELECT lower(email) AS key, keycloak_id AS "keycloakId", attributes->${MARK}::text->>0 AS mark FROM users
    WHERE lower(email) = ANY (${people.flatMap(({ email }) => email ?? [])}::text[]) AND deleted_at IS NULL
    UNION ALL
    SELECT provider || ' ' || subject, keycloak_id, attributes->${MARK}::text->>0
    FROM unnest(${links.map(({ provider }) => provider)}::text[], ${links.map(({ subject }) => subject)}::text[]) AS l(provider, subject)
    JOIN identities USING (provider, subject) JOIN users ON id = user_id`;
  const known = new Map(holders.map((holder) => [holder.key, holder]));
  const lines = new Map<string, number>();
  return ({ line, person }: Accepted): { keycloakId?: string } | { problem: string } => {
    const keys = [
      ...(person.email ? [person.email] : []),
      ...linksOf(person).map(({ provider, subject }) => `${provider} ${subject}`),
    ];
    const repeated = keys.find((key) => lines.has(key));
    if (repeated) return { problem: `${repeated} is on line ${lines.get(repeated)} too` };
    for (const key of keys) lines.set(key, line);
    if (person.password && !options.hash) return { problem: "It has a password, which needs --hash-config" };
    if (person.role && !options.tenant) return { problem: "It has a role, which needs --tenant" };
    const found = keys.flatMap((key) => known.get(key) ?? []);
    const own = found.find(({ mark }) => mark === markOf(person, options));
    if (own) return { keycloakId: own.keycloakId };
    return found[0] ? { problem: `${found[0].key} already has an account` } : {};
  };
}

function representationOf(person: Person, options: ImportOptions): UserRepresentation {
  const { email, emailVerified, enabled, firstName, lastName, password } = person;
  const standard = (base64: string) => Buffer.from(base64, "base64").toString("base64");
  const credential = (
    { signerKey, saltSeparator, rounds, memCost }: HashParameters,
    { hash, salt }: NonNullable<Person["password"]>,
  ) => ({
    type: "password",
    credentialData: JSON.stringify({ algorithm: "firebase-scrypt", hashIterations: rounds }),
    secretData: JSON.stringify({
      value: standard(hash),
      salt: standard(salt),
      additionalParameters: {
        signerKey: [standard(signerKey)],
        saltSeparator: [standard(saltSeparator)],
        memCost: [`${memCost}`],
      },
    }),
  });
  return {
    username: email ?? crypto.randomUUID(),
    email,
    emailVerified,
    enabled,
    firstName,
    lastName,
    attributes: { [MARK]: [markOf(person, options)] },
    credentials: password && options.hash ? [credential(options.hash, password)] : [],
    federatedIdentities: linksOf(person).map(({ provider, subject }) => ({
      identityProvider: provider,
      userId: subject,
      userName: subject,
    })),
  };
}

/** Notes each new id on its row. */
async function create({ keycloak }: Mirror, rows: Accepted[], options: ImportOptions): Promise<void> {
  const waiting = [...rows];
  const lanes = Array.from({ length: CONNECTIONS }, async () => {
    while (waiting.length > 0) {
      const part = waiting.splice(0, IN_ONE_TRANSACTION);
      const ids = await createUsers(
        keycloak,
        part.map(({ person }) => representationOf(person, options)),
      );
      for (const [index, row] of part.entries()) row.keycloakId = ids[index] ?? undefined;
    }
  });
  await Promise.all(lanes);
}

/** What the service itself holds of each: the phone, the membership, and the audit record that says all is done. */
async function finish(mirror: Mirror, rows: Accepted[], tenant: Tenant | undefined): Promise<void> {
  const people = new Map(rows.flatMap(({ keycloakId, person }) => (keycloakId ? [[keycloakId, person]] : [])));
  const keycloakIds = [...people.keys()];
  await refreshUsers(mirror, keycloakIds);
  const users = await mirror.db.user.findMany({
    where: { keycloakId: { in: keycloakIds } },
    select: { id: true, keycloakId: true },
  });
  await withUsers(mirror.db, users, async (tx) => {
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
      if (tenant) await joinTenant(tx, user, tenant, role);
    }
  });
}
