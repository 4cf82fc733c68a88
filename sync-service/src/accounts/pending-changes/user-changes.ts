import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { leaveOrganization } from "../../base/keycloak/members.ts";
import { setUserEmail, setUserFields } from "../../base/keycloak/user-fields.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type DesiredState, mergeDesiredState } from "../../mirror/refresh/desired-state.ts";
import { describeSignInChange, type PendingChange } from "./apply.ts";
import type { UserKey } from "./change-user.ts";
import { ensureOrganization } from "./create-organization.ts";

export interface PendingUserChange extends PendingChange {
  /** The part of the user's desired state (the values that we want Keycloak to have) that this change applies. */
  part: DesiredState;
}

const NAME_FIELDS = [
  ["firstName", message("mail.refused.changeFirstName")],
  ["lastName", message("mail.refused.changeLastName")],
] as const;

/**
 * Splits a user's desired state into one pending change (a single write to Keycloak that is still to be made) for each
 * field, role and membership. Roles and tenants that have since been deleted are skipped.
 */
export async function pendingChangesOfUser(
  tx: Transaction,
  mirror: Mirror,
  { id: userId, keycloakId: id }: UserKey,
  { enabled, email, roles = {}, tenants = {}, ...names }: DesiredState,
): Promise<PendingUserChange[]> {
  const { keycloak } = mirror;
  const changes: Omit<PendingUserChange, "key">[] = [];
  if (enabled !== undefined) {
    const part = { enabled };
    changes.push({
      part,
      field: "enabled",
      description: describeSignInChange(enabled),
      mandatory: !enabled,
      apply: () => setUserFields(keycloak, id, part),
    });
  }
  if (email !== undefined) {
    changes.push({
      part: { email },
      field: "email",
      description: message("mail.refused.changeEmail"),
      mandatory: false,
      apply: () => setUserEmail(keycloak, id, email),
    });
  }
  for (const [field, label] of NAME_FIELDS.filter(([field]) => names[field] !== undefined)) {
    const part = { [field]: names[field] };
    changes.push({ part, field, description: label, mandatory: false, apply: () => setUserFields(keycloak, id, part) });
  }
  for (const role of await tx.role.findMany({ where: { id: { in: Object.keys(roles) } } })) {
    const [held = false, mapping] = [roles[role.id], { id, roles: [{ id: role.id, name: role.name }] }];
    changes.push({
      part: { roles: { [role.id]: held } },
      field: "roles",
      description: message(held ? "mail.refused.grantRole" : "mail.refused.revokeRole", { role: role.name }),
      mandatory: !held,
      apply: () =>
        callAdmin(keycloak, ({ users }) =>
          held ? users.addRealmRoleMappings(mapping) : users.delRealmRoleMappings(mapping),
        ),
    });
  }
  for (const tenant of await tx.tenant.findMany({ where: { slug: { in: Object.keys(tenants) }, deletedAt: null } })) {
    const member = tenants[tenant.slug] ?? false;
    changes.push({
      part: { tenants: { [tenant.slug]: member } },
      field: "memberships",
      tenantId: tenant.id,
      description: message(member ? "mail.refused.beginMembership" : "mail.refused.endMembership", {
        tenant: tenantNameOf(tenant),
      }),
      mandatory: !member,
      async apply() {
        const orgId = tenant.keycloakId ?? (await ensureOrganization(mirror, tenant.id));
        if (!orgId) return;
        if (member) return callAdmin(keycloak, (admin) => admin.organizations.addMember({ orgId, userId: id }));
        const removed = (await mirror.db.removal.count({ where: { userId, tenantId: tenant.id } })) > 0;
        return leaveOrganization(keycloak, { userId: id, organizationId: orgId, removed });
      },
    });
  }
  return changes.map((change) => ({ ...change, key: JSON.stringify(change.part) }));
}

export function toDesiredState(changes: PendingUserChange[]): DesiredState {
  return changes.reduce<DesiredState>((state, { part }) => mergeDesiredState(state, part), {});
}
