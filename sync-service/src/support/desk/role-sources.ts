import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";

export const heldRole = z.object({
  name: z.string(),
  client: z.string().nullable(),
  sources: z.array(
    z.object({
      group: z
        .string()
        .nullable()
        .meta({ description: "The group that the role is granted to. Null for a direct grant." }),
      through: z
        .array(z.string())
        .meta({ description: "The composite roles through which the grant includes this role." }),
    }),
  ),
});

type HeldRole = z.output<typeof heldRole>;

export function rolesWithSources(db: Transaction, userId: string): Promise<HeldRole[]> {
  return db.$queryRaw`
    WITH RECURSIVE within AS (
      SELECT id, parent_id, path FROM groups JOIN user_groups ON group_id = id WHERE user_id = ${userId}::uuid
      UNION SELECT g.id, g.parent_id, g.path FROM groups g JOIN within ON g.id = within.parent_id
    ), held(role_id, "group", ids, through) AS (
      SELECT role_id, NULL, ARRAY[role_id], '{}'::text[] FROM user_roles WHERE user_id = ${userId}::uuid
      UNION ALL SELECT role_id, path, ARRAY[role_id], '{}' FROM group_roles JOIN within ON id = group_id
      UNION ALL SELECT c.role_id, "group", ids || c.role_id, through || name
      FROM held JOIN role_composites c ON composite_id = held.role_id JOIN roles ON id = composite_id
      WHERE c.role_id <> ALL (ids)
    )
    SELECT name, client, json_agg(json_build_object('group', "group", 'through', through) ORDER BY through) AS sources
    FROM held JOIN roles ON id = role_id GROUP BY id ORDER BY client NULLS FIRST, name`;
}

/**
 * Returns the grants through which the user has a realm role that is about to be revoked. Throws if the user only
 * inherits the role, from a group or a composite role, because there is then no direct grant to remove.
 */
export async function revocableSources(db: Transaction, userId: string, role: string): Promise<HeldRole["sources"]> {
  const held = await rolesWithSources(db, userId);
  const sources = held.find(({ name, client }) => name === role && client === null)?.sources ?? [];
  if (sources.length === 0 || sources.some(({ group, through }) => !group && through.length === 0)) return sources;
  const origins = new Set(
    sources.map(({ group, through }) => (group ? `the group ${group}` : `the role ${through[0]}`)),
  );
  const detail = message("api.roleInherited", { role, origins: new Intl.ListFormat("en").format(origins) });
  throw new Problem(409, "ROLE_INHERITED", detail, { members: { sources } });
}
