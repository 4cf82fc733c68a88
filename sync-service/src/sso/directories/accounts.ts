import type { UserKey } from "../../accounts/pending-changes/change-user.ts";
import { Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { DirectoryUser, Membership, User } from "../../base/db/generated/client.ts";
import { lockUsers } from "../../mirror/locks.ts";

/** A Keycloak user attribute that holds the id of the tenant whose SCIM directory created the account. */
export const CREATED_BY_DIRECTORY = "cloaksync.directory";

/** A Keycloak user attribute that marks an account created by a SCIM directory, until the first sign-in to it. */
export const UNCLAIMED = "cloaksync.unclaimed";

export function isCreatedByDirectory(account: User, { tenantId }: { tenantId: string }): boolean {
  return Object(account.attributes)[CREATED_BY_DIRECTORY]?.[0] === tenantId;
}

/**
 * Returns the email in lower case if the tenant has verified its domain, and otherwise null. A directory has no
 * authority over addresses in other domains.
 */
export function ifInVerifiedDomain({ domains }: { domains: string[] }, email: string | null): string | null {
  return email && domains.includes(email.toLowerCase().split("@")[1] ?? "") ? email.toLowerCase() : null;
}

/** A Keycloak account that may belong to a SCIM user, which is a directory's own record of a person. */
export interface Candidate extends UserKey {
  /** Whether the SCIM user is already linked to this account. */
  isBound: boolean;
  /** Whether the account has the SCIM user's email, either verified or asserted by the tenant's identity provider. */
  hasAddress: boolean;
  /** Whether this account is a leaver's: the directory deactivated or deleted its user, who had the same email. */
  hasLeft: boolean;
}

/**
 * SQL for the ids of the users whose last sign-in through one of the tenant's providers had this email claim. If a user
 * was renamed at the provider, their account's own email differs from the claim.
 */
export function signedInAs(tenantId: string, email: Prisma.Sql): Prisma.Sql {
  return Prisma.sql`
    SELECT user_id FROM identities WHERE lower(claims->'email'->>0) = ${email}
      AND provider IN (SELECT alias FROM tenant_providers WHERE tenant_id = ${tenantId}::uuid)`;
}

/**
 * Finds the accounts that a SCIM user may refer to. An account that has been merged is replaced by the surviving one.
 * An account that is linked to another SCIM user with a different email is left out, because its old email has been
 * given to a different person.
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

/**
 * Locks the candidate accounts and returns them. The query is repeated after locking, because a concurrent merge or
 * undone merge may have changed which accounts match.
 */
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

/** Returns the given accounts together with every account that has been merged into them, recursively. */
async function withMergedAccounts(tx: Transaction, accounts: UserKey[]): Promise<UserKey[]> {
  if (accounts.length === 0) return [];
  const where = { mergedInto: { in: accounts.map(({ id }) => id) } };
  const sources = await tx.user.findMany({ where, select: { id: true, keycloakId: true } });
  return [...accounts, ...(await withMergedAccounts(tx, sources))];
}

/**
 * A person's memberships of one tenant, across their account and the accounts merged into it. There can be several,
 * because a merge that is still running has not moved them yet.
 */
export interface Memberships {
  held: Pick<Membership, "userId" | "role">[];
  /** The same as `held`, but without any membership that a finished merge has left behind on the closed account. */
  usable: Memberships["held"];
  /** The id of whichever of the person's accounts was removed from the tenant most recently. */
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
  const truncate = (name: string) => [...name.trim()].slice(0, 120).join("");
  return {
    ...(givenName?.trim() && { firstName: truncate(givenName) }),
    ...(familyName?.trim() && { lastName: truncate(familyName) }),
  };
}
