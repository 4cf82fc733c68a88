import { z } from "zod";
import { highestRole } from "../../api/access/permissions.ts";
import type { Transaction } from "../../base/db/client.ts";
import { text } from "../../base/http/fields.ts";

export const mappedRole = z.enum(["ADMIN", "MEMBER", "CLIENT"]);

export const groupRoles = z
  .record(text(500), mappedRole)
  .refine((roles) => Object.keys(roles).length <= 200, { error: "At most 200 groups can have a role" })
  .meta({
    description:
      "The tenant role for each group, by its name or its externalId. If empty, the directory sets no roles.",
  });

type Role = z.output<typeof mappedRole>;
type Mapping = { roles: unknown };
export type Group = { key: string; externalId: string | null };

export function setsRoles({ roles }: Mapping): boolean {
  return Object.keys(Object(roles)).length > 0;
}

export function roleOfGroup({ roles }: Mapping, group: Group): Role | undefined {
  return Object.entries(roles as Record<string, Role>).find(
    ([name]) => name.toLowerCase() === group.key || name === group.externalId,
  )?.[1];
}

/**
 * Returns the group names in a SCIM directory's group-to-role mapping that match none of its groups. They are shown to
 * the admin, because a misspelt name leaves the real group unmapped, which demotes its admins to MEMBER.
 */
export async function unknownGroups(tx: Transaction, directoryId: string, { roles }: Mapping): Promise<string[]> {
  const names = Object.keys(Object(roles));
  const OR = [{ key: { in: names.map((name) => name.toLowerCase()) } }, { externalId: { in: names } }];
  const groups = await tx.directoryGroup.findMany({ where: { directoryId, OR } });
  return names.filter((name) => !groups.some((group) => roleOfGroup({ roles: { [name]: "MEMBER" } }, group)));
}

/**
 * Returns the highest role that these groups map to, or MEMBER if none is mapped. Returns undefined if the directory
 * has no role mapping at all.
 */
export function roleFromGroups(directory: Mapping, groups: Group[]): Role | undefined {
  return setsRoles(directory) ? highestRole(groups.flatMap((group) => roleOfGroup(directory, group) ?? [])) : undefined;
}
