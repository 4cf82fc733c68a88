import { z } from "zod";
import { CREATED_BY } from "../../api/access/tenant-scope.ts";
import type { Database } from "../../base/db/client.ts";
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

/** A directory may reactivate its old user first, and only then say who it is now. Gives the leaver whom that let in. */
export function mistakenReturn(row: DirectoryUser, now: number): Traits | undefined {
  const { data } = returned.safeParse(row.returned);
  if (!data || data.at < now - DAY || !differ(data, traitsOf(row))) return undefined;
  return { externalId: data.externalId, givenName: data.givenName };
}

/** Whether the account left as somebody else than the directory's user is now. */
export function isPredecessor({ id, hasLeft }: Candidate, row: DirectoryUser, leavers: Leaver[]): boolean {
  const records = leavers.filter(({ userId, email }) => userId === id || (hasLeft && email === row.email));
  return records.some((left) => differ(left, traitsOf(row)));
}

/** Whether its last holder has no sign-in method of their own, so that it can go on to somebody who was only made anew. */
export function isTenantsOwn(account: User, tenant: { keycloakId: string | null; hasProvider: boolean }): boolean {
  const { [CREATED_BY]: [creator] = [], [UNCLAIMED]: unclaimed }: Record<string, string[]> = Object(account.attributes);
  return creator === tenant.keycloakId && (unclaimed !== undefined || tenant.hasProvider);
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
