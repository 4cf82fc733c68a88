import type { UserKey } from "../../accounts/pending-changes/change-user.ts";
import { Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { DirectoryUser, Membership, User } from "../../base/db/generated/client.ts";
import { lockUsers } from "../../mirror/locks.ts";

/** On an account, the id of the tenant whose directory made it. */
export const MADE_BY = "cloaksync.directory";

/** On an account that a directory has made, until somebody first signs in to it. */
export const UNCLAIMED = "cloaksync.unclaimed";

export function isMadeBy(account: User, { tenantId }: { tenantId: string }): boolean {
  return Object(account.attributes)[MADE_BY]?.[0] === tenantId;
}

/** The address if the tenant has verified its domain. A directory speaks for no other. */
export function ifVerified({ domains }: { domains: string[] }, email: string | null): string | null {
  return email && domains.includes(email.toLowerCase().split("@")[1] ?? "") ? email.toLowerCase() : null;
}

export interface Candidate extends UserKey {
  /** The directory's user has been joined to it before. */
  isBound: boolean;
  /** Its holder has proved the address. */
  hasAddress: boolean;
  /** It left under the address. */
  hasLeft: boolean;
}

/** Those whom the tenant's provider last signed in under this address. After a rename there, the account has another. */
export function signedInAs(tenantId: string, email: Prisma.Sql): Prisma.Sql {
  return Prisma.sql`
    SELECT user_id FROM identities WHERE lower(claims->'email'->>0) = ${email}
      AND provider IN (SELECT alias FROM tenant_providers WHERE tenant_id = ${tenantId}::uuid)`;
}

/**
 * The accounts that a directory's user may mean, or those that they have been merged into. One that the directory knows
 * under another address is not among them: its old address has gone to somebody else.
 */
function candidatesFor(tx: Transaction, tenantId: string, row: DirectoryUser, email: string | null) {
  return tx.$queryRaw<Candidate[]>`${prepared}
    SELECT u.id, keycloak_id AS "keycloakId", bool_or(why = 'bound') AS "isBound", bool_or(why = 'address') AS "hasAddress",
      bool_or(why = 'left') AS "hasLeft"
    FROM (
      SELECT ${row.userId}::uuid AS id, 'bound' AS why
      UNION ALL SELECT id, CASE WHEN email_verified THEN 'address' END FROM users WHERE lower(email) = ${email}::text
      UNION ALL SELECT user_id, 'address' FROM (${signedInAs(tenantId, Prisma.sql`${email}::text`)}) AS signed_in
      UNION ALL SELECT user_id, 'left' FROM leavers WHERE (directory_id, email) = (${row.directoryId}::uuid, ${email}::text)
    ) AS meant, LATERAL (SELECT * FROM users WHERE id = (SELECT surviving_user(meant.id)) OFFSET 0) AS u
    WHERE meant.id IS NOT NULL AND deleted_at IS NULL AND NOT service_account AND (why = 'bound' OR NOT EXISTS (
      SELECT FROM directory_users WHERE user_id = u.id AND directory_id = ${row.directoryId}::uuid
        AND id <> ${row.id}::uuid AND user_name IS NOT NULL AND email <> ${email}::text))
    GROUP BY u.id, keycloak_id ORDER BY u.id`;
}

/** Looks again once it has the locks, since a merge or its undoing may have changed meanwhile who is meant. */
export async function lockCandidates(
  tx: Transaction,
  tenantId: string,
  row: DirectoryUser,
  email: string | null,
): Promise<Candidate[]> {
  for (const locked: string[] = []; ; ) {
    const candidates = await candidatesFor(tx, tenantId, row, email);
    const needed = (await withMergedAccounts(tx, candidates)).map(({ keycloakId }) => keycloakId);
    if (needed.every((each) => locked.includes(each))) return candidates;
    await lockUsers(tx, needed);
    locked.push(...needed);
  }
}

/** These accounts and all that have been merged into them. */
async function withMergedAccounts(tx: Transaction, accounts: UserKey[]): Promise<UserKey[]> {
  if (accounts.length === 0) return [];
  const where = { mergedInto: { in: accounts.map(({ id }) => id) } };
  const sources = await tx.user.findMany({ where, select: { id: true, keycloakId: true } });
  return [...accounts, ...(await withMergedAccounts(tx, sources))];
}

/** A person's memberships of one tenant, by whichever of their accounts. An unfinished merge has not moved them yet. */
export interface Memberships {
  held: Pick<Membership, "userId" | "role">[];
  /** Without one that a finished merge has left with a closed account. */
  usable: Memberships["held"];
  /** Which of the accounts was removed from the tenant last. */
  lastRemovedId?: string;
}

export async function readMemberships(tx: Transaction, account: UserKey, tenantId: string): Promise<Memberships> {
  const where = { tenantId, userId: { in: (await withMergedAccounts(tx, [account])).map(({ id }) => id) } };
  const held = await tx.membership.findMany({ where });
  const sourceId = { in: held.flatMap(({ userId }) => (userId === account.id ? [] : userId)) };
  const finished = sourceId.in.length > 0 ? await tx.merge.findMany({ where: { sourceId, state: "MERGED" } }) : [];
  const usable = held.filter(({ userId }) => !finished.some((merge) => merge.sourceId === userId));
  const last = await tx.removal.findFirst({ where: { ...where, inheritedFrom: null }, orderBy: { createdAt: "desc" } });
  return { held, usable, lastRemovedId: last?.userId };
}

export function namesIn({ attributes }: DirectoryUser): { firstName?: string; lastName?: string } {
  const { givenName, familyName }: Record<string, string | undefined> = Object(attributes).name ?? {};
  const fit = (name: string) => [...name.trim()].slice(0, 120).join("");
  return {
    ...(givenName?.trim() && { firstName: fit(givenName) }),
    ...(familyName?.trim() && { lastName: fit(familyName) }),
  };
}
