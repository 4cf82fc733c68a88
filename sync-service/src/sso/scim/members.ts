import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import type { DirectoryGroup } from "../../base/db/generated/client.ts";
import { MEMBERS, readList } from "./attributes.ts";
import { translate } from "./filter.ts";
import type { Operation } from "./operations.ts";
import { asIds } from "./resources.ts";

type Changed = { id: string }[];

const among = (ids: string[]) => Prisma.sql`SELECT value::uuid FROM jsonb_array_elements_text(${json(ids)})`;

/** An id that is none of the directory's users is passed over: Okta goes on naming users that it has deleted. */
function add(tx: Transaction, group: DirectoryGroup, ids: string[]): Promise<Changed> {
  return tx.$queryRaw`
    INSERT INTO directory_members SELECT ${group.id}::uuid, id FROM directory_users
    WHERE id = ANY (ARRAY(${among(ids)})) AND directory_id = ${group.directoryId}::uuid AND user_name IS NOT NULL
    ON CONFLICT DO NOTHING RETURNING member_id AS id`;
}

function remove(tx: Transaction, group: DirectoryGroup, which: Prisma.Sql): Promise<Changed> {
  return tx.$queryRaw`DELETE FROM directory_members WHERE group_id = ${group.id}::uuid AND ${which} RETURNING member_id AS id`;
}

/** Carries out one operation on `members` without reading the others. Returns those who came or went. */
export async function changeMembers(
  tx: Transaction,
  group: DirectoryGroup,
  { op, path, value }: Operation,
): Promise<string[]> {
  const given = readList(MEMBERS, value).flatMap((each) => asIds(each.value));
  const filter = path[0]?.filter;
  const named = filter && translate(filter, { value: asIds }).flat();
  const only = (ids: string[]) => Prisma.sql`member_id = ANY (ARRAY(${among(ids)}))`;
  const allBut = (ids: string[]) => Prisma.sql`member_id IN (
    SELECT member_id FROM directory_members WHERE group_id = ${group.id}::uuid EXCEPT ${among(ids)})`;
  const gone = {
    add: undefined,
    replace: named ? only(named.filter((id) => !given.includes(id))) : allBut(given),
    // Entra names the members in the value. To the letter of the RFC, that would empty the group.
    remove: named || value != null ? only(named ?? given) : allBut([]),
  }[op];
  const changed = [
    ...(gone ? await remove(tx, group, gone) : []),
    ...(op === "remove" ? [] : await add(tx, group, given)),
  ];
  return changed.map(({ id }) => id);
}
