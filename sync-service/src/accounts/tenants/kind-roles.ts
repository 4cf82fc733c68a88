import { json, type Transaction } from "../../base/db/client.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { changeUser, type UserKey, withLockedUsers } from "../pending-changes/change-user.ts";

// A registration kind (what a user signs up as, defined in cloaksync.yaml) can name a realm role and create a
// membership. For example, a "coach" gets the role `coach` and owns a tenant of the type `workspace`. This file gives
// the role to users who have such a membership, however they got it, and revokes it when the membership ends. A row in
// `kind_roles` records that we manage the role for a user, and so may revoke it.

const HINT_BATCH_SIZE = 500;

function rulesOf({ registrationKinds, apps }: Config) {
  const all = [...registrationKinds].map(([kind, { creates, within, joinsAs, realmRole }]) => ({
    kind,
    realmRole,
    type: creates ?? within,
    tenantRole: creates ? "OWNER" : joinsAs,
  }));
  const isOffered = (kind: string) => [...apps.values()].some(({ registers }) => registers.includes(kind));
  // A membership earns the role without a registration only if some app still offers the kind, and no other kind
  // creates the same membership. If two kinds do, only a registration shows which of them the user is.
  const isUnambiguous = ({ kind, type, tenantRole }: (typeof all)[number]) =>
    all.every((other) => other.kind === kind || other.type !== type || other.tenantRole !== tenantRole);
  return all
    .filter(({ realmRole }) => realmRole)
    .map((rule) => ({ ...rule, byMembership: isOffered(rule.kind) && isUnambiguous(rule) }));
}

interface Mismatch extends UserKey {
  roleId: string;
  /** All registration kinds that give this role. */
  kinds: string[];
  /** The kind that entitles the user to the role, or null if we granted the role and must revoke it. */
  dueTo: string | null;
}

/** The kinds that a user has just registered as, or the tenant that they have just joined. */
interface Joined {
  kinds?: string[];
  tenantId?: string;
}

/**
 * Finds the roles to grant or revoke for these users. A role that we granted and an admin then revoked is not granted
 * again, unless the user has just earned it again through `joined`.
 */
function findMismatches(
  tx: Transaction,
  config: Config,
  userIds: string[],
  { kinds = [], tenantId }: Joined = {},
): Promise<Mismatch[]> {
  return tx.$queryRaw`
    SELECT * FROM (
      SELECT u.id, u.keycloak_id AS "keycloakId", r.id AS "roleId", array_agg(rule.kind) AS kinds,
        min(rule.kind) FILTER (WHERE
          EXISTS (SELECT FROM registrations g WHERE g.user_id = u.id AND g.kind = rule.kind AND (g.tenant_id IS NULL
            OR EXISTS (SELECT FROM memberships WHERE (user_id, tenant_id) = (u.id, g.tenant_id))))
          OR "byMembership" AND EXISTS (SELECT FROM memberships m WHERE m.user_id = u.id AND m.role::text = "tenantRole"
            AND (SELECT type FROM tenants WHERE id = m.tenant_id) = rule.type)) AS "dueTo",
        bool_or(rule.kind = ANY (${kinds}::text[]) OR "byMembership" AND EXISTS (
          SELECT FROM memberships m JOIN tenants t ON t.id = m.tenant_id
          WHERE (m.user_id, t.id, m.role::text, t.type) = (u.id, ${tenantId ?? null}::uuid, "tenantRole", rule.type))) AS anew,
        bool_or(EXISTS (SELECT FROM kind_roles k WHERE (k.user_id, k.kind) = (u.id, rule.kind))) AS given,
        EXISTS (SELECT FROM user_roles WHERE (user_id, role_id) = (u.id, r.id)) AS held
      FROM users u, jsonb_to_recordset(${json(rulesOf(config))})
        AS rule(kind text, "realmRole" text, type text, "tenantRole" text, "byMembership" boolean)
      JOIN roles r ON r.name = "realmRole" AND r.client IS NULL
      WHERE u.id = ANY (${userIds}::uuid[]) AND u.deleted_at IS NULL GROUP BY u.id, r.id
    ) AS state
    WHERE CASE WHEN "dueTo" IS NULL THEN given ELSE NOT held AND (anew OR NOT given) END`;
}

/**
 * Grants and revokes the user's realm roles to match their memberships. Call it in the transaction that changes a
 * membership, so that both changes commit together. The caller must hold the user's advisory lock (`withLockedUsers`).
 */
export async function reconcileKindRoles(
  tx: Transaction,
  config: Config,
  user: UserKey,
  joined?: Joined,
): Promise<void> {
  const userId = user.id;
  for (const { roleId, kinds, dueTo } of await findMismatches(tx, config, [userId], joined)) {
    await tx.kindRole.deleteMany({ where: { userId, kind: { in: kinds } } });
    if (dueTo) await tx.kindRole.create({ data: { userId, kind: dueTo } });
    await changeUser(tx, user, { roles: { [roleId]: dueTo !== null } });
  }
}

const kindsGiving = (config: Config, role: string) =>
  rulesOf(config).flatMap(({ kind, realmRole }) => (realmRole === role ? kind : []));

/**
 * Call this after staff revoke a role. It records the role as already granted by us. `findMismatches` does not grant
 * such a role a second time, so the next membership change does not bring it back.
 */
export async function keepKindRoleRevoked(
  tx: Transaction,
  config: Config,
  userId: string,
  role: string,
): Promise<void> {
  for (const { dueTo: kind } of await findMismatches(tx, config, [userId]))
    if (kind && kindsGiving(config, role).includes(kind)) await tx.kindRole.create({ data: { userId, kind } });
}

/** Call this after staff grant a role explicitly, so that the role is not revoked when a membership ends. */
export async function stopManagingKindRole(
  tx: Transaction,
  config: Config,
  userId: string,
  role: string,
): Promise<void> {
  await tx.kindRole.deleteMany({ where: { userId, kind: { in: kindsGiving(config, role) } } });
}

/**
 * Reconciles roles after membership changes that no API request made, such as an admin's in Keycloak. A database
 * trigger records a hint (a `membership_hints` row with the user's id) for each user whose memberships change. This
 * processes the newest batch of hints, and returns whether more may be waiting.
 */
export async function processMembershipHints({ db, config, setUp }: Accounts): Promise<boolean> {
  const hints = await db.membershipHint.findMany({ orderBy: { id: "desc" }, take: HINT_BATCH_SIZE });
  if (hints.length === 0) return false;
  const userIds = hints.map(({ userId }) => userId);
  for (const user of (await setUp()).accounts ? await findMismatches(db, config, userIds) : [])
    await withLockedUsers(db, [user], (tx) => reconcileKindRoles(tx, config, user));
  await db.$executeRaw`
    DELETE FROM membership_hints WHERE id IN (
      SELECT id FROM membership_hints WHERE id = ANY (${hints.map(({ id }) => id)}::bigint[]) FOR UPDATE SKIP LOCKED)`;
  return hints.length === HINT_BATCH_SIZE;
}

/**
 * Processes all remaining hints every minute. One batch is also processed after each batch of Keycloak's events, so
 * this job mainly handles the many hints that are left by copying or repairing the whole mirror, or by a user import.
 */
export function kindRolesJob(accounts: Accounts): JobHandler {
  return scheduled("follow-memberships", "* * * * *", async ({ signal }) => {
    for (let more = true; more && !signal.aborted; ) more = await processMembershipHints(accounts);
  });
}
