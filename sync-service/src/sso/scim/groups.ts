import type { Prisma, Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryGroup } from "../../base/db/generated/client.ts";
import { notFound } from "../../base/http/problem.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Sso } from "../context.ts";
import { withDirectory } from "../directories/lock.ts";
import { reconcileLater } from "../directories/queue.ts";
import { roleOfGroup } from "../directories/roles.ts";
import { GROUP, GROUP_SCHEMA, readAttributes, readKey, readRequiredKey, type ScimObject } from "./attributes.ts";
import { scimError } from "./errors.ts";
import { translateFilter } from "./filter.ts";
import { changeMembers } from "./members.ts";
import type { Operation } from "./operations.ts";
import { applyPatch } from "./patch.ts";
import { fillPage, metaOf, type Resources, type ScimCall, validUuids } from "./resources.ts";

export const MAX_GROUP_BYTES = 8_000_000;

type Where = Prisma.DirectoryGroupWhereInput;

const byMember = (value: string): Where => ({ members: { some: { memberId: { in: validUuids(value) } } } });

const FILTERS: Record<string, (value: string) => Where> = {
  id: (value) => ({ id: { in: validUuids(value) } }),
  displayname: (value) => ({ key: value.toLowerCase() }),
  externalid: (externalId) => ({ externalId }),
  members: byMember,
  "members.value": byMember,
};

const isOnMembers = ({ path }: Operation) => path[0]?.name.toLowerCase() === "members";

async function show(tx: Transaction, call: ScimCall, group: DirectoryGroup): Promise<ScimObject> {
  const { id, displayName, externalId } = group;
  const members =
    call.wants("members") &&
    (await tx.$queryRaw`
      SELECT id AS value, attributes->>'userName' AS display FROM directory_members JOIN directory_users ON id = member_id
      WHERE group_id = ${id}::uuid ORDER BY member_id`);
  const meta = metaOf(call, "Group", group);
  return { schemas: [GROUP_SCHEMA], id, displayName, externalId: externalId ?? undefined, members, meta };
}

async function find(tx: Transaction, { directory }: ScimCall, id: string): Promise<DirectoryGroup> {
  const group = await tx.directoryGroup.findFirst({ where: { directoryId: directory.id, id: { in: validUuids(id) } } });
  if (!group) throw notFound("group");
  return group;
}

async function columnsFor(tx: Transaction, directoryId: string, values: ScimObject, before?: DirectoryGroup) {
  const displayName = readRequiredKey(values, "displayName");
  const key = displayName.toLowerCase();
  if (key !== before?.key && (await tx.directoryGroup.count({ where: { directoryId, key } })) > 0)
    throw scimError("uniqueness", "Another group has this displayName.");
  return { directoryId, displayName, key, externalId: readKey(values, "externalId") };
}

function emitGroupEvent(
  tx: Transaction,
  { id: directoryId, tenantId }: Directory,
  groupId: string,
  eventName: "updated" | "deleted",
) {
  return emit(tx, { type: `auth.directory.group.${eventName}.v1`, tenantId, data: { directoryId, groupId } });
}

/**
 * Applies the operations to the group, and emits an event if anything changed. With `isNew`, the event is always
 * emitted.
 */
async function change(
  tx: Transaction,
  directory: Directory,
  before: DirectoryGroup,
  operations: Operation[],
  isNew = false,
): Promise<DirectoryGroup> {
  const names = { displayName: before.displayName, externalId: before.externalId };
  const onNames = operations.filter((each) => !isOnMembers(each));
  const data = await columnsFor(tx, directory.id, applyPatch(GROUP, names, onNames), before);
  const changedMemberIds = await changeMembers(tx, before, operations.filter(isOnMembers));
  const isRenamed = data.displayName !== names.displayName || data.externalId !== names.externalId;
  if (!isNew && !isRenamed && changedMemberIds.length === 0) return before;

  const group = await tx.directoryGroup.update({ where: { id: before.id }, data: { ...data, updatedAt: new Date() } });
  const [oldRole, role] = [roleOfGroup(directory, before), roleOfGroup(directory, group)];
  if (oldRole !== role) await reconcileLater(tx, directory.id, { groups: { some: { groupId: group.id } } });
  if (oldRole || role) await reconcileLater(tx, directory.id, { id: { in: changedMemberIds } });
  await emitGroupEvent(tx, directory, group.id, "updated");
  return group;
}

/**
 * Converts the body of a PUT or POST to PATCH operations. If the body has no `members`, the members stay as they are,
 * because Okta renames a group with such a PUT.
 */
function replacementOperations(body: ScimObject): Operation[] {
  const values = readAttributes(GROUP, body);
  const hasMembers = Object.keys(body).some((key) => key.toLowerCase() === "members");
  const names = ["displayName", "externalId", ...(hasMembers ? ["members"] : [])];
  return names.map((name) => ({ op: "replace", path: [{ name }], value: values[name] ?? null }));
}

export function groups({ db }: Sso): Resources {
  const changeById = (call: ScimCall, id: string, operations: Operation[]) =>
    withDirectory(db, call.directory.id, async (tx, directory) =>
      change(tx, directory, await find(tx, call, id), operations),
    );
  return {
    async search(call, { conditions, ...page }) {
      const where = { directoryId: call.directory.id, AND: translateFilter(conditions, FILTERS) };
      async function* showAll(): AsyncGenerator<ScimObject> {
        for (const group of await db.directoryGroup.findMany({ where, ...page, orderBy: { id: "asc" } }))
          yield show(db, call, group);
      }
      return { total: await db.directoryGroup.count({ where }), found: await fillPage(showAll()) };
    },
    get: async (call, id) => show(db, call, await find(db, call, id)),
    create: (call, body) =>
      withDirectory(db, call.directory.id, async (tx, directory) => {
        const created = await tx.directoryGroup.create({
          data: await columnsFor(tx, directory.id, readAttributes(GROUP, body)),
        });
        return show(tx, call, await change(tx, directory, created, replacementOperations(body), true));
      }),
    replace: async (call, id, body) => show(db, call, await changeById(call, id, replacementOperations(body))),
    patch: (call, id, operations) => changeById(call, id, operations).then(() => undefined),
    remove: (call, id) =>
      withDirectory(db, call.directory.id, async (tx, directory) => {
        const group = await find(tx, call, id);
        if (roleOfGroup(directory, group))
          await reconcileLater(tx, directory.id, { groups: { some: { groupId: group.id } } });
        await tx.directoryGroup.delete({ where: { id: group.id } });
        await emitGroupEvent(tx, directory, group.id, "deleted");
      }),
  };
}
