import { z } from "zod";
import { CREATED_BY_ATTRIBUTE } from "../../api/access/tenant-scope.ts";
import type { Database } from "../../base/db/client.ts";
import type { DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import { DAY } from "../../base/runtime/time.ts";
import { type Candidate, namesIn, UNCLAIMED } from "./accounts.ts";

// Companies often give the email of an employee who has left (a leaver) to a new employee with the same name. The
// directory then reports an active user, exactly as it would if the leaver had returned. This file tells the two cases
// apart.

/**
 * The values that tell apart two people who have had the same email. `externalId` alone is not enough, because by
 * default Entra ID sends the mail alias there. The family name is not used, because it can change.
 */
export type Traits = Pick<Leaver, "externalId" | "givenName">;

export function traitsOf(row: DirectoryUser): Traits {
  return { externalId: row.externalId, givenName: namesIn(row).firstName ?? null };
}

function differ(before: Traits, current: Traits): boolean {
  return (["externalId", "givenName"] as const).some(
    (key) =>
      before[key] && current[key] && before[key].localeCompare(current[key], "en", { sensitivity: "base" }) !== 0,
  );
}

const returned = z.object({ at: z.number(), externalId: z.string().nullable(), givenName: z.string().nullable() });

/**
 * Detects that a recent "return" was really a different person, and returns the original leaver's traits. A directory
 * may reactivate its old user first, and send the new employee's details only afterwards.
 */
export function mistakenReturn(row: DirectoryUser, now: number): Traits | undefined {
  const { data } = returned.safeParse(row.returned);
  if (!data || data.at < now - DAY || !differ(data, traitsOf(row))) return undefined;
  return { externalId: data.externalId, givenName: data.givenName };
}

/** Whether the account belongs to a leaver whose traits differ from the SCIM user's, and so to a different person. */
export function isPredecessor({ id, hasLeft }: Candidate, row: DirectoryUser, leavers: Leaver[]): boolean {
  const records = leavers.filter(({ userId, email }) => userId === id || (hasLeft && email === row.email));
  return records.some((left) => differ(left, traitsOf(row)));
}

/**
 * Whether the tenant created the account, and its user has no sign-in method of their own: either nobody has signed in
 * to it, or its user signs in through the tenant's identity provider. Such an account can safely go to a SCIM user with
 * different traits, who may just be the same employee recreated in the directory.
 */
export function isTenantManaged(account: User, tenant: { keycloakId: string | null; hasProvider: boolean }): boolean {
  const { [CREATED_BY_ATTRIBUTE]: [creator] = [], [UNCLAIMED]: unclaimed }: Record<string, string[]> = Object(
    account.attributes,
  );
  return creator === tenant.keycloakId && (unclaimed !== undefined || tenant.hasProvider);
}

/**
 * Finds the SCIM users who could not get an account because a leaver's account had their email address, and no longer
 * has it. It sets `unsettled` on them, so that the reconciliation job tries again. They may need many retries, because
 * Keycloak can keep an old address reserved for a week after its user has changed it.
 */
export async function retryHeldAddresses(db: Database): Promise<void> {
  await db.$executeRaw`
    UPDATE directory_users SET unsettled = true WHERE id IN (
      SELECT id FROM directory_users d WHERE address_held AND NOT (
        EXISTS (SELECT FROM leavers WHERE (directory_id, email) = (d.directory_id, d.email))
        AND EXISTS (SELECT FROM users WHERE lower(email) = d.email AND deleted_at IS NULL))
      FOR UPDATE SKIP LOCKED)`;
}
