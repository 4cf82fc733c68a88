import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import { assignMembershipRoles, saveFormerRoles } from "../restore/former-roles.ts";
import { gained, type IdList, lost, type UserChange } from "./user-changes.ts";
import { emitUserEvents } from "./user-events.ts";
import { writeIdentities } from "./write-identities.ts";

/**
 * Writes the changes and emits their events. The statements are batched, so their number does not grow with the number
 * of users.
 */
export async function writeUsers(
  tx: Transaction,
  changes: UserChange[],
  { skipDetailEvents = false }: { skipDetailEvents?: boolean } = {},
): Promise<void> {
  await insertUsers(
    tx,
    changes.filter((change) => !change.before),
  );
  await updateUsers(
    tx,
    changes.filter((change) => change.before),
  );
  const deleted = changes.filter(({ before, after }) => after.deleted && before?.tenants.length);
  await saveFormerRoles(tx, { userIds: deleted.map(({ id }) => id) });
  for (const relation of RELATIONS) await writeRelation(tx, relation, changes);
  const newMemberships = changes.flatMap((change) =>
    change.before ? gained(change, "tenants").map((slug) => ({ userId: change.id, slug, chosen: change.joinAs })) : [],
  );
  const joined = await assignMembershipRoles(tx, newMemberships);
  await emitUserEvents(tx, changes, { joined, moves: await writeIdentities(tx, changes) }, skipDetailEvents);
}

function userRows(changes: UserChange[]): Prisma.Sql {
  const rows = changes.map(({ id, keycloakId, createdAt, after }) => {
    const { roleIds, groupIds, tenants, identities, ...columns } = after;
    return { ...columns, id, keycloakId, createdAt };
  });
  return Prisma.sql`jsonb_to_recordset(${json(rows)}) AS r(
    id uuid, "keycloakId" text, username text, email text, "emailVerified" boolean, "firstName" text, "lastName" text,
    enabled boolean, "serviceAccount" boolean, "storageId" text, attributes jsonb, deleted boolean, missing boolean,
    "createdAt" float8)`;
}

async function insertUsers(tx: Transaction, changes: UserChange[]): Promise<void> {
  if (changes.length === 0) return;
  // A realm import can give a user any number as creation time, so an out-of-range value is replaced by the current
  // time.
  await tx.$executeRaw`${prepared}
    INSERT INTO users (id, keycloak_id, username, email, email_verified, first_name, last_name, enabled,
      service_account, storage_id, attributes, created_at)
    SELECT id, "keycloakId", username, email, "emailVerified", "firstName", "lastName", enabled,
      "serviceAccount", "storageId", attributes,
      CASE WHEN "createdAt" BETWEEN 0 AND 1e14 THEN to_timestamp("createdAt" / 1000) ELSE now() END
    FROM ${userRows(changes)}`;
}

async function updateUsers(tx: Transaction, changes: UserChange[]): Promise<void> {
  if (changes.length === 0) return;
  await tx.$executeRaw`${prepared}
    UPDATE users u SET username = r.username, email = r.email, email_verified = "emailVerified",
      first_name = "firstName", last_name = "lastName", enabled = r.enabled, service_account = "serviceAccount",
      storage_id = "storageId", attributes = r.attributes, missing = r.missing,
      status = CASE WHEN deleted THEN 'DELETED' WHEN status = 'DELETED' THEN 'ACTIVE' ELSE status END,
      deleted_at = CASE WHEN deleted THEN coalesce(deleted_at, now()) END,
      version = version + 1, updated_at = clock_timestamp()
    FROM ${userRows(changes)} WHERE u.id = r.id`;
}

interface Relation {
  list: IdList;
  table: string;
  column: string;
  /** An SQL expression for the value of `column`. In it, `target` is one item of the user's list. */
  value: string;
}

const RELATIONS: Relation[] = [
  { list: "roleIds", table: "user_roles", column: "role_id", value: "target" },
  { list: "groupIds", table: "user_groups", column: "group_id", value: "target" },
  {
    list: "tenants",
    table: "memberships",
    column: "tenant_id",
    value: "(SELECT id FROM tenants WHERE slug = target AND deleted_at IS NULL)",
  },
];

async function writeRelation(tx: Transaction, relation: Relation, changes: UserChange[]): Promise<void> {
  const pairs = (pick: typeof gained) =>
    changes.flatMap((change) => pick(change, relation.list).map((target) => ({ owner: change.id, target })));
  const rows = (of: unknown[]) => Prisma.sql`jsonb_to_recordset(${json(of)}) AS r(owner uuid, target text)`;
  const [table, column, value] = [relation.table, relation.column, relation.value].map(Prisma.raw);

  const removed = pairs(lost);
  if (removed.length > 0) {
    await tx.$executeRaw`${prepared}
      DELETE FROM ${table} USING ${rows(removed)} WHERE user_id = owner AND ${column} = ${value}`;
  }
  const added = pairs(gained);
  if (added.length > 0) {
    await tx.$executeRaw`${prepared}
      INSERT INTO ${table} (user_id, ${column}) SELECT owner, ${value} FROM ${rows(added)}`;
  }
}
