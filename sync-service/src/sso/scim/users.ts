import { isDeepStrictEqual } from "node:util";
import { v7 as uuidv7 } from "uuid";
import type { Prisma, Transaction } from "../../base/db/client.ts";
import type { DirectoryUser } from "../../base/db/generated/client.ts";
import { email } from "../../base/http/normalized-fields.ts";
import { notFound } from "../../base/http/problem.ts";
import type { Sso } from "../context.ts";
import { withDirectory } from "../directories/lock.ts";
import { insertIfUnknown } from "../directories/newcomers.ts";
import { reconcileLater } from "../directories/queue.ts";
import { reconcile } from "../directories/reconcile.ts";
import {
  ENTERPRISE_SCHEMA,
  isScimObject,
  readAttributes,
  readKey,
  readRequiredKey,
  type ScimObject,
  USER,
  USER_SCHEMA,
} from "./attributes.ts";
import { scimError } from "./errors.ts";
import { translateFilter } from "./filter.ts";
import { applyPatch } from "./patch.ts";
import { fillPage, metaOf, type Resources, type ScimCall, validUuids } from "./resources.ts";

export const MAX_USER_BYTES = 200_000;
/** How many users a search loads in one query. It is small because each user can be as large as MAX_USER_BYTES. */
const READ_BATCH_SIZE = 50;

type Where = Prisma.DirectoryUserWhereInput;

const byEmail = (value: string): Where => ({ email: value.toLowerCase() });
const byManager = (equals: string): Where => ({
  attributes: { path: [ENTERPRISE_SCHEMA, "manager", "value"], equals },
});

function onlyWork(value: string): Where {
  if (!/^(work|true)$/i.test(value)) throw scimError("invalidFilter", "A filter can ask only for the work email.");
  return { userName: { not: null } };
}

const FILTERS: Record<string, (value: string) => Where> = {
  id: (value) => ({ id: { in: validUuids(value) } }),
  username: (value) => ({ userName: value.toLowerCase() }),
  externalid: (externalId) => ({ externalId }),
  displayname: (value) => ({ displayName: value.toLowerCase() }),
  active: (value) => ({ active: value.toLowerCase() === "true" }),
  emails: byEmail,
  "emails.value": byEmail,
  "emails.type": onlyWork,
  "emails.primary": onlyWork,
  manager: byManager,
  "manager.value": byManager,
};

/**
 * Picks the user's work email. `userName` is used only if there is no email, because in Entra ID the two can differ.
 */
function workEmailIn({ emails, userName }: ScimObject): string | null {
  const given = [emails]
    .flat()
    .filter(isScimObject)
    .filter(({ value }) => value);
  const atWork = given.filter(({ type }) => /^work$/i.test(String(type)));
  const choices = atWork.length > 0 ? atWork : given;
  return email.safeParse((choices.find(({ primary }) => primary) ?? choices[0])?.value ?? userName).data ?? null;
}

function columnsFor(values: ScimObject, wasActive: boolean) {
  const active = values.active === undefined ? wasActive : values.active === true;
  const attributes = { ...values, active } as Prisma.InputJsonObject;
  if (JSON.stringify(attributes).length > MAX_USER_BYTES)
    throw scimError("tooMany", `A user may have at most ${MAX_USER_BYTES} characters in all.`);
  return {
    userName: readRequiredKey(values, "userName").toLowerCase(),
    externalId: readKey(values, "externalId"),
    displayName: readKey(values, "displayName")?.toLowerCase() ?? null,
    email: workEmailIn(values),
    active,
    attributes,
  };
}

const WITH_GROUPS = {
  groups: { select: { group: { select: { id: true, displayName: true } } }, orderBy: { groupId: "asc" } },
} as const;

type Row = Prisma.DirectoryUserGetPayload<{ include: typeof WITH_GROUPS }>;

function show(
  call: ScimCall,
  row: Pick<Row, "id" | "createdAt" | "updatedAt" | "groups"> & { attributes: unknown },
): ScimObject {
  const attributes = row.attributes as ScimObject;
  return {
    schemas: ENTERPRISE_SCHEMA in attributes ? [USER_SCHEMA, ENTERPRISE_SCHEMA] : [USER_SCHEMA],
    id: row.id,
    ...attributes,
    groups: row.groups.map(({ group }) => ({ value: group.id, display: group.displayName })),
    meta: metaOf(call, "User", row),
  };
}

const inDirectory = ({ directory }: ScimCall): Where => ({ directoryId: directory.id, userName: { not: null } });

async function find(tx: Transaction, call: ScimCall, id: string): Promise<Row> {
  const row = await tx.directoryUser.findFirst({
    where: { ...inDirectory(call), id: { in: validUuids(id) } },
    include: WITH_GROUPS,
  });
  if (!row) throw notFound("user");
  return row;
}

async function checkUserNameFree(tx: Transaction, { directory }: ScimCall, userName: string): Promise<void> {
  if ((await tx.directoryUser.count({ where: { directoryId: directory.id, userName } })) > 0)
    throw scimError("uniqueness", "Another user has this userName.");
}

export function users({ db, config }: Sso): Resources {
  async function reconcileOrQueue(tx: Transaction, { directory }: ScimCall, row: DirectoryUser): Promise<void> {
    if ((await reconcile(tx, config, directory, row)) === "create account")
      await reconcileLater(tx, directory.id, { id: row.id });
  }

  const change = (call: ScimCall, id: string, to: (attributes: ScimObject) => ScimObject) =>
    withDirectory(db, call.directory.id, async (tx) => {
      const before = await find(tx, call, id);
      const data = columnsFor(to(before.attributes as ScimObject), before.active);
      if (data.userName !== before.userName) await checkUserNameFree(tx, call, data.userName);
      // Reconcile (update the user's account and membership) before updating the `directory_users` row, because
      // accounts must always be locked before that row.
      await reconcileOrQueue(tx, call, { ...before, ...data, attributes: data.attributes as Prisma.JsonObject });
      const row = isDeepStrictEqual(data.attributes, before.attributes)
        ? before
        : await tx.directoryUser.update({ where: { id: before.id }, data: { ...data, updatedAt: new Date() } });
      return show(call, { ...before, ...row });
    });

  async function* showAll(call: ScimCall, listed: { id: string }[]): AsyncGenerator<ScimObject> {
    for (let start = 0; start < listed.length; start += READ_BATCH_SIZE) {
      const where = { id: { in: listed.slice(start, start + READ_BATCH_SIZE).map(({ id }) => id) } };
      for (const row of await db.directoryUser.findMany({ where, orderBy: { id: "asc" }, include: WITH_GROUPS }))
        yield show(call, row);
    }
  }

  return {
    async search(call, { conditions, ...page }) {
      const where = { ...inDirectory(call), AND: translateFilter(conditions, FILTERS) };
      const listed = await db.directoryUser.findMany({ where, ...page, orderBy: { id: "asc" }, select: { id: true } });
      return { total: await db.directoryUser.count({ where }), found: await fillPage(showAll(call, listed)) };
    },
    get: async (call, id) => show(call, await find(db, call, id)),
    async create(call, body) {
      const now = new Date();
      const data = { ...columnsFor(readAttributes(USER, body), true), id: uuidv7(), createdAt: now, updatedAt: now };
      if (!(await insertIfUnknown(db, call.directory, data)))
        await withDirectory(db, call.directory.id, async (tx, { id: directoryId }) => {
          await checkUserNameFree(tx, call, data.userName);
          await reconcileOrQueue(tx, call, await tx.directoryUser.create({ data: { ...data, directoryId } }));
        });
      return show(call, { ...data, groups: [] });
    },
    replace: (call, id, body) => change(call, id, () => readAttributes(USER, body)),
    patch: (call, id, operations) => change(call, id, (attributes) => applyPatch(USER, attributes, operations)),
    remove: (call, id) =>
      withDirectory(db, call.directory.id, async (tx) => {
        const row = await find(tx, call, id);
        await reconcile(tx, config, call.directory, { ...row, active: false });
        await tx.directoryMember.deleteMany({ where: { memberId: row.id } });
        const where = { id: row.id };
        const data = { userName: null, externalId: null, displayName: null, attributes: {}, active: false };
        // If the row is `unsettled` (waiting to be reconciled), the job in directories/jobs.ts may be creating its
        // account right now. Keep a blank, inactive row, so that the job sees that the user was deleted and removes the
        // new account from the tenant.
        await (row.unsettled ? tx.directoryUser.update({ where, data }) : tx.directoryUser.delete({ where }));
      }),
  };
}
