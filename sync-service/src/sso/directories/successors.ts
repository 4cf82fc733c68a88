import { CREATED_BY } from "../../accounts/access/confinement.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import { type Candidate, namesIn, UNCLAIMED } from "./accounts.ts";

// Companies hand a leaver's address to the next employee of that name, and their directory then says "active" as for a return.

/** What tells two holders of one address apart. Entra ID's usual externalId is only the mail alias, and family names change. */
export type Traits = Pick<Leaver, "externalId" | "givenName">;

export function traitsOf(row: DirectoryUser): Traits {
  return { externalId: row.externalId, givenName: namesIn(row).firstName ?? null };
}

function differ(before: string | null, now: string | null): boolean {
  return before !== null && now !== null && before.localeCompare(now, "en", { sensitivity: "base" }) !== 0;
}

/** The accounts among these that left as somebody else than the directory's user is now. */
export async function findPredecessors<Account extends Candidate>(
  tx: Transaction,
  row: DirectoryUser,
  accounts: Account[],
): Promise<Account[]> {
  if (accounts.length === 0) return [];
  const { externalId, givenName } = traitsOf(row);
  const OR = [{ email: row.email ?? "" }, { userId: { in: accounts.map(({ id }) => id) } }];
  const others = (await tx.leaver.findMany({ where: { directoryId: row.directoryId, OR } })).filter(
    (left) => differ(left.externalId, externalId) || differ(left.givenName, givenName),
  );
  return accounts.filter(({ id, hasLeft }) =>
    others.some(({ userId, email }) => userId === id || (hasLeft && email === row.email)),
  );
}

/** Whether its last holder has no way of their own into it, so that it can go on to somebody who was only made anew. */
export async function isTenantsOwn(tx: Transaction, tenantId: string, { attributes }: User): Promise<boolean> {
  const { [CREATED_BY]: [keycloakId] = [], [UNCLAIMED]: unclaimed }: Record<string, string[]> = Object(attributes);
  if (!keycloakId || (await tx.tenant.count({ where: { id: tenantId, keycloakId } })) === 0) return false;
  return (
    unclaimed !== undefined || (await tx.tenantProvider.count({ where: { tenantId, kind: { not: "firebase" } } })) > 0
  );
}

/** Gives those another turn whose address the leaver has let go of, or whom an admin has invited. */
export async function releaseAddresses(db: Database): Promise<void> {
  await db.$executeRaw`
    UPDATE directory_users SET unsettled = true WHERE id IN (
      SELECT id FROM directory_users d WHERE address_held AND NOT (
        EXISTS (SELECT FROM leavers WHERE (directory_id, email) = (d.directory_id, d.email))
        AND EXISTS (SELECT FROM users WHERE lower(email) = d.email AND deleted_at IS NULL))
      FOR UPDATE SKIP LOCKED)`;
}
