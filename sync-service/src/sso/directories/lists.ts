import { z } from "zod";
import { type Database, Prisma } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { containsPattern } from "../../base/db/sql.ts";
import { text, uuid } from "../../base/http/fields.ts";
import { type Page, type PageRequest, pageQuery, toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { mappedRole, roleOfGroup } from "./roles.ts";

const state = z.enum(["member", "waiting", "left", "outsideDomains", "addressHeld", "notAMember"]).meta({
  description:
    "`waiting`: the user is about to become a member. `addressHeld`: a leaver's account still has the user's email. `notAMember`: the user left the tenant, was removed from it, or has not verified the email yet.",
});

export const directoryPerson = z
  .object({
    id: z.uuid(),
    userName: z.string(),
    name: z.string().nullable(),
    email: z.string().nullable(),
    state,
    leaver: z.string().nullable().meta({ description: "For `addressHeld`, the given name that the leaver had." }),
    role: z.enum(TenantRole).nullable(),
  })
  .meta({ id: "DirectoryPerson" });

export const peopleQuery = z.strictObject({ q: text().optional(), state: state.optional(), ...pageQuery });

/** Lists a directory's SCIM users with their state. The `unsettled` column means "waiting to be reconciled". */
export async function listPeople(
  db: Database,
  { id, tenantId }: { id: string; tenantId: string },
  { q, state, cursor, limit }: z.output<typeof peopleQuery>,
): Promise<Page<z.output<typeof directoryPerson>>> {
  const { sql } = Prisma;
  const conditions = [
    sql`directory_id = ${id}::uuid AND user_name IS NOT NULL`,
    q && sql`concat_ws(chr(10), user_name, display_name, email) LIKE ${containsPattern(q)}`,
    state && sql`state = ${state}`,
    cursor && sql`id > ${cursor}::uuid`,
  ];
  const people = await db.$queryRaw<z.output<typeof directoryPerson>[]>`
    SELECT id, attributes->>'userName' AS "userName", email, state, role::text, coalesce(attributes->>'displayName',
      nullif(concat_ws(' ', attributes #>> '{name,givenName}', attributes #>> '{name,familyName}'), '')) AS name,
      (SELECT given_name FROM leavers l WHERE address_held AND (l.directory_id, l.email) = (d.directory_id, d.email)) AS leaver
    FROM directory_users d
    LEFT JOIN LATERAL (SELECT role FROM memberships WHERE tenant_id = ${tenantId}::uuid AND user_id = (SELECT surviving_user(d.user_id)) OFFSET 0) AS m ON true,
    LATERAL (SELECT CASE
      WHEN role IS NOT NULL THEN 'member'
      WHEN NOT active THEN 'left'
      WHEN NOT EXISTS (SELECT FROM domains WHERE tenant_id = ${tenantId}::uuid AND verified_at IS NOT NULL
        AND name = split_part(d.email, '@', 2)) THEN 'outsideDomains'
      WHEN address_held THEN 'addressHeld'
      WHEN unsettled THEN 'waiting' ELSE 'notAMember' END AS state) AS s
    WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")} ORDER BY id LIMIT ${limit + 1}`;
  return toPage(people, limit, ({ id }) => id);
}

export const tenantGroup = z
  .object({
    id: z.uuid(),
    directoryId: z.uuid(),
    name: z.string(),
    externalId: z.string().nullable(),
    role: mappedRole.nullable(),
  })
  .meta({ id: "TenantGroup" });

export const groupQuery = z.strictObject({
  directoryId: uuid.optional(),
  userId: uuid.optional().meta({ description: "Only the groups of this member." }),
  ...pageQuery,
});

/** A SCIM user counts as a group member only while they are active in the directory and a member of the tenant. */
const activeMemberOf = (tenantId: string) => ({ active: true, user: { memberships: { some: { tenantId } } } });

export async function listGroups(
  db: Database,
  tenantId: string,
  { directoryId, userId, cursor, limit }: z.output<typeof groupQuery>,
): Promise<Page<z.output<typeof tenantGroup>>> {
  const rows = await db.directoryGroup.findMany({
    where: {
      directory: { tenantId },
      directoryId,
      id: { gt: cursor },
      ...(userId && { members: { some: { member: { userId, ...activeMemberOf(tenantId) } } } }),
    },
    include: { directory: true },
    orderBy: { id: "asc" },
    take: limit + 1,
  });
  const groups = rows.map((group) => {
    const { id, directoryId, displayName, externalId, directory } = group;
    return { id, directoryId, name: displayName, externalId, role: roleOfGroup(directory, group) ?? null };
  });
  return toPage(groups, limit, ({ id }) => id);
}

export async function listGroupMembers(
  db: Database,
  tenantId: string,
  groupId: string,
  { cursor, limit }: PageRequest,
): Promise<Page<{ userId: string }>> {
  if ((await db.directoryGroup.count({ where: { id: groupId, directory: { tenantId } } })) === 0)
    throw notFound("group");
  const members = await db.membership.findMany({
    where: {
      tenantId,
      userId: { gt: cursor },
      user: { directoryUsers: { some: { active: true, groups: { some: { groupId } } } } },
    },
    select: { userId: true },
    orderBy: { userId: "asc" },
    take: limit + 1,
  });
  return toPage(members, limit, ({ userId }) => userId);
}
