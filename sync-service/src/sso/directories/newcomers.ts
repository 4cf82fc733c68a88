import { type Database, json, Prisma, prepared } from "../../base/db/client.ts";
import type { Directory, DirectoryUser } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { lockUsers } from "../../mirror/locks.ts";
import { signedInAs } from "./accounts.ts";
import { queueDirectory } from "./queue.ts";

/**
 * An SQL condition on the `directory_users` row `d`: the SCIM user is active, their email is in one of the tenant's
 * verified domains, and no existing account matches that email.
 */
const lacksAccount = (tenantId: string) => Prisma.sql`d.active
  AND split_part(d.email, '@', 2) IN (SELECT name FROM domains WHERE tenant_id = ${tenantId}::uuid AND verified_at IS NOT NULL)
  AND (SELECT 1 FROM users WHERE lower(email) = d.email AND deleted_at IS NULL LIMIT 1) IS NULL
  AND (${signedInAs(tenantId, Prisma.sql`d.email`)} LIMIT 1) IS NULL`;

export async function usersNeedingAccounts(
  db: Database,
  tenantId: string,
  rows: DirectoryUser[],
): Promise<DirectoryUser[]> {
  const found = await db.$queryRaw<{ id: string }[]>`
    SELECT id FROM directory_users d WHERE id = ANY (${rows.map(({ id }) => id)}::uuid[])
      AND user_id IS NULL AND ${lacksAccount(tenantId)}`;
  return rows.filter((row) => row.active && found.some(({ id }) => id === row.id));
}

type Fields = Pick<DirectoryUser, "id" | "userName" | "externalId" | "displayName" | "email" | "active" | "createdAt">;

/**
 * A fast path for creating a SCIM user whose email belongs to no account and to no leaver (a user whom the directory
 * deactivated). It inserts the row as `unsettled`, which means that a background job has yet to create their account
 * and membership. Nearly every user in a directory's initial sync qualifies, and calling `reconcile` for each one in
 * the request would take twice as many queries.
 *
 * For any other user it stores nothing and returns false.
 */
export function insertIfUnknown(
  db: Database,
  { id, tenantId }: Directory,
  user: Fields & { attributes: object },
): Promise<boolean> {
  return db.$transaction(async (tx) => {
    await lock(tx, "directory", [id]);
    await lockUsers(tx, []);
    const [added] = await tx.$queryRaw<{ isCalled: boolean }[]>`${prepared}
      INSERT INTO directory_users (id, directory_id, user_name, external_id, display_name, email, active, attributes,
        unsettled, created_at, updated_at)
      SELECT d.id, directories.id, "userName", "externalId", "displayName", email, active, attributes, true, "createdAt", "createdAt"
      FROM directories, jsonb_to_record(${json(user)}) AS d(id uuid, "userName" text, "externalId" text, "displayName" text,
        email text, active boolean, attributes jsonb, "createdAt" timestamptz)
      WHERE directories.id = ${id}::uuid AND ${lacksAccount(tenantId)}
        AND (SELECT 1 FROM leavers WHERE (directory_id, email) = (directories.id, d.email)) IS NULL
      ON CONFLICT DO NOTHING
      RETURNING EXISTS (SELECT FROM directory_users WHERE directory_id = ${id}::uuid AND unsettled) AS "isCalled"`;
    // `isCalled` is true if other users were already `unsettled`, in which case the job is already queued.
    if (added && !added.isCalled) await queueDirectory(tx, id);
    return added !== undefined;
  });
}
