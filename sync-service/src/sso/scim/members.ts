import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import type { DirectoryGroup } from "../../base/db/generated/client.ts";
import { MEMBERS, readList } from "./attributes.ts";
import { translateFilter } from "./filter.ts";
import type { Operation } from "./operations.ts";
import { validUuids } from "./resources.ts";

type Changed = { id: string }[];

const selectIds = (ids: string[]) => Prisma.sql`SELECT value::uuid FROM jsonb_array_elements_text(${json(ids)})`;

/**
 * Adds members. An id that is not one of the directory's users is skipped, because Okta keeps sending deleted users.
 */
function add(tx: Transaction, group: DirectoryGroup, ids: string[]): Promise<Changed> {
  return tx.$queryRaw`
    INSERT INTO directory_members SELECT ${group.id}::uuid, id FROM directory_users
    WHERE id = ANY (ARRAY(${selectIds(ids)})) AND directory_id = ${group.directoryId}::uuid AND user_name IS NOT NULL
    ON CONFLICT DO NOTHING RETURNING member_id AS id`;
}

function remove(tx: Transaction, group: DirectoryGroup, which: Prisma.Sql): Promise<Changed> {
  return tx.$queryRaw`DELETE FROM directory_members WHERE group_id = ${group.id}::uuid AND ${which} RETURNING member_id AS id`;
}

/** The combined effect of a list of operations on a group's members. */
interface NetChange {
  /** For each user id that the operations mention, whether that user ends up as a member. */
  named: Map<string, boolean>;
  removesOthers: boolean;
}

function netChangeOf(operations: Operation[]): NetChange {
  let net: NetChange = { named: new Map(), removesOthers: false };
  for (const { op, path, value } of operations) {
    const given = readList(MEMBERS, value).flatMap((each) => validUuids(each.value));
    const filter = path[0]?.filter;
    const filtered = filter && translateFilter(filter, { value: validUuids }).flatMap(({ OR }) => OR.flat());
    // Entra ID lists the members to remove in `value`, with no filter in the path. Read strictly by the RFC, that
    // operation would empty the group. We do what Entra ID means, and remove only the listed members.
    const removed = { add: [], replace: filtered, remove: filtered ?? (value == null ? undefined : given) }[op];
    if (!removed) net = { named: new Map(), removesOthers: true };
    for (const id of removed ?? []) net.named.set(id.toLowerCase(), false);
    if (op !== "remove") for (const id of given) net.named.set(id.toLowerCase(), true);
  }
  return net;
}

/**
 * Applies any number of operations on `members` in at most two SQL statements, without loading the member list. Returns
 * the ids of the users who were added or removed.
 */
export async function changeMembers(
  tx: Transaction,
  group: DirectoryGroup,
  operations: Operation[],
): Promise<string[]> {
  const { named, removesOthers } = netChangeOf(operations);
  const idsEndingAs = (isMember: boolean) => [...named.keys()].filter((id) => named.get(id) === isMember);
  const [members, removedIds] = [idsEndingAs(true), idsEndingAs(false)];
  const removed = removesOthers
    ? Prisma.sql`member_id IN (
        SELECT member_id FROM directory_members WHERE group_id = ${group.id}::uuid EXCEPT ${selectIds(members)})`
    : Prisma.sql`member_id = ANY (ARRAY(${selectIds(removedIds)}))`;
  const changed = [
    ...(removesOthers || removedIds.length > 0 ? await remove(tx, group, removed) : []),
    ...(members.length > 0 ? await add(tx, group, members) : []),
  ];
  return changed.map(({ id }) => id);
}
