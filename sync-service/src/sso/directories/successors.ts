import { z } from "zod";
import { CREATED_BY } from "../../accounts/access/confinement.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import { DAY } from "../../base/runtime/time.ts";
import { type Candidate, namesIn, UNCLAIMED } from "./accounts.ts";

// Companies hand a leaver's address to the next employee of that name, and their directory then says "active" as for a return.

/** What tells two holders of one address apart. Entra ID's usual externalId is only the mail alias, and family names change. */
export type Traits = Pick<Leaver, "externalId" | "givenName">;

export function traitsOf(row: DirectoryUser): Traits {
  return { externalId: row.externalId, givenName: namesIn(row).firstName ?? null };
}

function differ(before: Traits, now: Traits): boolean {
  return (["externalId", "givenName"] as const).some(
    (key) => before[key] && now[key] && before[key].localeCompare(now[key], "en", { sensitivity: "base" }) !== 0,
  );
}

const returned = z.object({ at: z.number(), externalId: z.string().nullable(), givenName: z.string().nullable() });

export function returnOf({ externalId, givenName }: Traits): z.input<typeof returned> {
  return { at: Date.now(), externalId, givenName };
}

/** A directory may reactivate its old user first, and only then say who it is now. Gives the leaver whom that let in. */
export function mistakenReturn(row: DirectoryUser): Traits | undefined {
  const { data } = returned.safeParse(row.returned);
  if (!data || data.at < Date.now() - DAY || !differ(data, traitsOf(row))) return undefined;
  return { externalId: data.externalId, givenName: data.givenName };
}

/** The accounts among these that left as somebody else than the directory's user is now. */
export async function findPredecessors<Account extends Candidate>(
  tx: Transaction,
  row: DirectoryUser,
  accounts: Account[],
): Promise<Account[]> {
  if (accounts.length === 0) return [];
  const OR = [{ email: row.email ?? "" }, { userId: { in: accounts.map(({ id }) => id) } }];
  const others = (await tx.leaver.findMany({ where: { directoryId: row.directoryId, OR } })).filter((left) =>
    differ(left, traitsOf(row)),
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

/** Whether the account that left under this address has it still. */
export async function isHeld(tx: Transaction, directoryId: string, email: string): Promise<boolean> {
  const found = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM leavers JOIN users ON id = (SELECT surviving_user(user_id))
    WHERE (directory_id, leavers.email) = (${directoryId}::uuid, ${email}) AND lower(users.email) = ${email} AND deleted_at IS NULL`;
  return found.length > 0;
}

/** Gives those another turn whose address the leaver has let go of. Keycloak may reserve it for a week more. */
export async function releaseAddresses(db: Database): Promise<void> {
  await db.$executeRaw`
    UPDATE directory_users SET unsettled = true WHERE id IN (
      SELECT id FROM directory_users d WHERE address_held AND NOT (
        EXISTS (SELECT FROM leavers WHERE (directory_id, email) = (d.directory_id, d.email))
        AND EXISTS (SELECT FROM users WHERE lower(email) = d.email AND deleted_at IS NULL))
      FOR UPDATE SKIP LOCKED)`;
}
