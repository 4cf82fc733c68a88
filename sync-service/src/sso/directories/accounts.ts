import type { UserKey } from "../../accounts/wishes/change-user.ts";
import { Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { DirectoryUser, Membership, User } from "../../base/db/generated/client.ts";

/** On an account, the id of the tenant whose directory made it. */
export const MADE_BY = "cloaksync.directory";

/** On an account that a directory has made, until somebody first signs in to it. */
export const UNCLAIMED = "cloaksync.unclaimed";

export function isMadeBy(account: User, { tenantId }: { tenantId: string }): boolean {
  return Object(account.attributes)[MADE_BY]?.[0] === tenantId;
}

/** The address if the tenant has verified its domain. A directory speaks for no other. */
export async function ifVerified(tx: Transaction, tenantId: string, email: string | null): Promise<string | null> {
  const name = email?.toLowerCase().split("@")[1];
  const isVerified = name && (await tx.domain.count({ where: { tenantId, name, verifiedAt: { not: null } } })) > 0;
  return isVerified ? email.toLowerCase() : null;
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
export function candidatesFor(
  tx: Transaction,
  tenantId: string,
  row: DirectoryUser,
  email: string | null,
): Promise<Candidate[]> {
  return tx.$queryRaw`${prepared}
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
 * Whether the account was lost, as to a restore of Keycloak, and the directory may make another. It may not where that
 * would undo what somebody else did: a deletion, a suspension, or the end of the membership.
 */
export async function mayBeReplaced(
  tx: Transaction,
  { id, tenantId }: { id: string; tenantId: string },
  userId: string,
): Promise<boolean> {
  const found = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM users u WHERE id = ${userId}::uuid AND deleted_at IS NOT NULL AND enabled_before IS NULL
      AND NOT EXISTS (SELECT FROM audit_records WHERE user_id = u.id AND action IN ('keycloak.user.delete', 'account.deleted'))
      AND (EXISTS (SELECT FROM leavers WHERE user_id = u.id AND directory_id = ${id}::uuid AND role IS NOT NULL)
        OR NOT EXISTS (
          SELECT FROM removals WHERE (user_id, tenant_id) = (u.id, ${tenantId}::uuid)
          UNION ALL SELECT FROM applied_changes
          WHERE (subject_id, kind, key) = (u.id, 'membership', ${tenantId}::text) AND NOT granted))`;
  return found.length > 0;
}

/** The accounts that have been merged into these. One whose merge has not finished still holds its memberships. */
export async function mergedInto(tx: Transaction, accounts: UserKey[]): Promise<UserKey[]> {
  if (accounts.length === 0) return [];
  const sources = await tx.user.findMany({
    where: { mergedInto: { in: accounts.map(({ id }) => id) } },
    select: { id: true, keycloakId: true },
  });
  return [...sources, ...(await mergedInto(tx, sources))];
}

/** A person's memberships of the tenant, by whichever of their accounts. */
export async function membershipsOf(tx: Transaction, account: UserKey, tenantId: string): Promise<Membership[]> {
  const ids = [account, ...(await mergedInto(tx, [account]))].map(({ id }) => id);
  return tx.membership.findMany({ where: { tenantId, userId: { in: ids } } });
}

/** Without one that a finished merge has left with a closed account. */
export async function usableMembershipsOf(tx: Transaction, account: UserKey, tenantId: string): Promise<Membership[]> {
  const held = await membershipsOf(tx, account, tenantId);
  const sourceId = { in: held.flatMap(({ userId }) => (userId === account.id ? [] : userId)) };
  const finished = sourceId.in.length > 0 ? await tx.merge.findMany({ where: { sourceId, state: "MERGED" } }) : [];
  return held.filter(({ userId }) => !finished.some((merge) => merge.sourceId === userId));
}

export function namesIn({ attributes }: DirectoryUser): { firstName?: string; lastName?: string } {
  const { givenName, familyName }: Record<string, string | undefined> = Object(attributes).name ?? {};
  const fit = (name: string) => [...name.trim()].slice(0, 120).join("");
  return {
    ...(givenName?.trim() && { firstName: fit(givenName) }),
    ...(familyName?.trim() && { lastName: fit(familyName) }),
  };
}
