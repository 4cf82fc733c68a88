import type { Transaction } from "../../base/db/client.ts";
import { emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import type { JoinedMembership } from "../restore/former-roles.ts";
import { gained, lost, type UserChange } from "./user-changes.ts";
import type { UserState } from "./user-shape.ts";
import type { IdentityChanges } from "./write-identities.ts";

/** Maps internal field names to the names in the API's user representation, which are the names that events use. */
const FIELD_NAMES: Partial<Record<keyof UserState, string>> = {
  roleIds: "roles",
  groupIds: "groups",
  tenants: "memberships",
  missing: "enabled",
};

function lifecycleEvent({ id: userId, keycloakId, before, after, fields }: UserChange): NewEvent {
  if (after.deleted) return { type: "auth.user.deleted.v1", userId, data: { keycloakId } };
  if (!before || before.deleted) return { type: "auth.user.created.v1", userId, data: { keycloakId } };
  const names = new Set(fields.map((field) => FIELD_NAMES[field] ?? field));
  return { type: "auth.user.updated.v1", userId, data: { fields: [...names] } };
}

/**
 * Emits the events for these user changes. With `skipDetailEvents`, as in a backfill, a new user gets only the
 * `created` event, and no events for their roles, memberships and identities.
 */
export async function emitUserEvents(
  tx: Transaction,
  changes: UserChange[],
  { moves, joined }: { moves: IdentityChanges; joined: JoinedMembership[] },
  skipDetailEvents: boolean,
): Promise<void> {
  const detailed = skipDetailEvents ? changes.filter((change) => change.before) : changes;
  const touched = (list: "roleIds" | "tenants") => [
    ...new Set(detailed.flatMap((change) => [...gained(change, list), ...lost(change, list)])),
  ];
  const [roleIds, slugs] = [touched("roleIds"), touched("tenants")];
  const roles = roleIds.length === 0 ? [] : await tx.role.findMany({ where: { id: { in: roleIds } } });
  const tenants =
    slugs.length === 0
      ? []
      : await tx.tenant.findMany({ where: { slug: { in: slugs }, deletedAt: null }, select: { id: true, slug: true } });
  const roleData = new Map(roles.map(({ id, name, client }) => [id, { roleId: id, name, client }]));
  const tenantIds = new Map(tenants.map(({ id, slug }) => [slug, id]));

  const rolesInTenants = new Map(joined.map(({ userId, tenantId, role }) => [`${userId} ${tenantId}`, role]));

  const events = changes.filter((change) => !change.after.deleted).map(lifecycleEvent);
  for (const change of detailed) {
    const userId = change.id;
    for (const [pick, type] of [
      [gained, "auth.role.assigned.v1"],
      [lost, "auth.role.revoked.v1"],
    ] as const) {
      for (const data of pick(change, "roleIds").flatMap((id) => roleData.get(id) ?? []))
        events.push({ type, userId, data });
    }
    for (const slug of gained(change, "tenants")) {
      const tenantId = tenantIds.get(slug);
      const role = rolesInTenants.get(`${userId} ${tenantId}`) ?? "MEMBER";
      events.push({ type: "auth.membership.created.v1", userId, tenantId, data: { role } });
    }
    for (const slug of lost(change, "tenants")) {
      events.push({ type: "auth.membership.deleted.v1", userId, tenantId: tenantIds.get(slug), data: {} });
    }
  }
  const inDetail = new Set(detailed.map((change) => change.id));
  for (const [links, type] of [
    [moves.unlinked, "auth.external_identity.unlinked.v1"],
    [moves.linked, "auth.external_identity.linked.v1"],
  ] as const) {
    for (const { owner, provider, subject } of links)
      if (inDetail.has(owner)) events.push({ type, userId: owner, data: { provider, subject } });
  }
  await emitAll(tx, [...events, ...changes.filter((change) => change.after.deleted).map(lifecycleEvent)]);
}
