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

/** What a list of operations comes to. */
interface NetChange {
  /** Whether each user who is named ends up a member. */
  named: Map<string, boolean>;
  removesOthers: boolean;
}

function netChangeOf(operations: Operation[]): NetChange {
  let net: NetChange = { named: new Map(), removesOthers: false };
  for (const { op, path, value } of operations) {
    const given = readList(MEMBERS, value).flatMap((each) => asIds(each.value));
    const filter = path[0]?.filter;
    const filtered = filter && translate(filter, { value: asIds }).flatMap(({ OR }) => OR.flat());
    // Entra names the members to remove in the value. To the letter of the RFC, that would empty the group.
    const gone = { add: [], replace: filtered, remove: filtered ?? (value == null ? undefined : given) }[op];
    if (!gone) net = { named: new Map(), removesOthers: true };
    for (const id of gone ?? []) net.named.set(id.toLowerCase(), false);
    if (op !== "remove") for (const id of given) net.named.set(id.toLowerCase(), true);
  }
  return net;
}

/** Carries out any number of operations on `members` in two statements, without reading the others. Returns those who came or went. */
export async function changeMembers(
  tx: Transaction,
  group: DirectoryGroup,
  operations: Operation[],
): Promise<string[]> {
  const { named, removesOthers } = netChangeOf(operations);
  const whoEndsUp = (isMember: boolean) => [...named.keys()].filter((id) => named.get(id) === isMember);
  const [members, leavers] = [whoEndsUp(true), whoEndsUp(false)];
  const gone = removesOthers
    ? Prisma.sql`member_id IN (
        SELECT member_id FROM directory_members WHERE group_id = ${group.id}::uuid EXCEPT ${among(members)})`
    : Prisma.sql`member_id = ANY (ARRAY(${among(leavers)}))`;
  const changed = [
    ...(removesOthers || leavers.length > 0 ? await remove(tx, group, gone) : []),
    ...(members.length > 0 ? await add(tx, group, members) : []),
  ];
  return changed.map(({ id }) => id);
}
