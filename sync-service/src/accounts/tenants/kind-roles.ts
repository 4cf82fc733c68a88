import { json, type Transaction } from "../../base/db/client.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { changeUser, type UserKey, withUsers } from "../pending-changes/change-user.ts";

// A registration kind's realm role follows the membership that the kind makes, however somebody came by that membership.

const HINTS_AT_ONCE = 500;

function rulesOf({ registrationKinds, apps }: Config) {
  const all = [...registrationKinds].map(([kind, { creates, within, joinsAs, realmRole }]) => ({
    kind,
    realmRole,
    type: creates ?? within,
    tenantRole: creates ? "OWNER" : joinsAs,
  }));
  const isRegistered = (kind: string) => [...apps.values()].some(({ registers }) => registers.includes(kind));
  // Where two kinds make the same membership, only a registration tells which was meant. A kind that no app offers is closed.
  const standsAlone = ({ kind, type, tenantRole }: (typeof all)[number]) =>
    all.every((other) => other.kind === kind || other.type !== type || other.tenantRole !== tenantRole);
  return all
    .filter(({ realmRole }) => realmRole)
    .map((rule) => ({ ...rule, byMembership: isRegistered(rule.kind) && standsAlone(rule) }));
}

interface Mismatch extends UserKey {
  roleId: string;
  /** All that give this role. */
  kinds: string[];
  /** The kind by which the user should have it. Null if we gave it, and they no longer should. */
  dueTo: string | null;
}

/** What a person has just registered as, or become a member of. */
interface Joined {
  kinds?: string[];
  tenantId?: string;
}

/** A role that somebody took away stays away, unless the person has earned it anew by what they have `joined`. */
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

/** Gives and takes the roles of a locked user, so that they are right when the change to a membership commits. */
export async function followMemberships(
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

/** For a role that staff have just taken, and that the next change of a membership would give back. */
export async function keepAway(tx: Transaction, config: Config, userId: string, role: string): Promise<void> {
  for (const { dueTo: kind } of await findMismatches(tx, config, [userId]))
    if (kind && kindsGiving(config, role).includes(kind)) await tx.kindRole.create({ data: { userId, kind } });
}

/** For a role that staff have given on purpose, and that no longer goes with a membership. */
export async function disownRole(tx: Transaction, config: Config, userId: string, role: string): Promise<void> {
  await tx.kindRole.deleteMany({ where: { userId, kind: { in: kindsGiving(config, role) } } });
}

/** For the changes that no request made, such as an admin's in Keycloak. Takes the newest, and returns whether more may wait. */
export async function followMembershipHints({ db, config, setUp }: Accounts): Promise<boolean> {
  const hints = await db.membershipHint.findMany({ orderBy: { id: "desc" }, take: HINTS_AT_ONCE });
  if (hints.length === 0) return false;
  const userIds = hints.map(({ userId }) => userId);
  for (const user of (await setUp()).accounts ? await findMismatches(db, config, userIds) : [])
    await withUsers(db, [user], (tx) => followMemberships(tx, config, user));
  await db.$executeRaw`
    DELETE FROM membership_hints WHERE id IN (
      SELECT id FROM membership_hints WHERE id = ANY (${hints.map(({ id }) => id)}::bigint[]) FOR UPDATE SKIP LOCKED)`;
  return hints.length === HINTS_AT_ONCE;
}

/** Each batch of messages takes some hints. This takes what a first copy, a repair or an import has left. */
export function kindRolesJob(needs: Accounts): Handler {
  return scheduled("follow-memberships", "* * * * *", async ({ signal }) => {
    for (let more = true; more && !signal.aborted; ) more = await followMembershipHints(needs);
  });
}
