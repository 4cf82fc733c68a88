import { nameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { leaveOrganization } from "../../base/keycloak/members.ts";
import { setUserEmail, setUserFields } from "../../base/keycloak/user-fields.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type DesiredState, merge } from "../../mirror/refresh/desired-state.ts";
import { allowingSignIn, type PendingChange } from "./apply.ts";
import type { UserKey } from "./change-user.ts";
import { ensureOrganization } from "./create-organization.ts";

export interface PendingUserChange extends PendingChange {
  part: DesiredState;
}

const NAMES = [
  ["firstName", message("mail.refused.changeFirstName")],
  ["lastName", message("mail.refused.changeLastName")],
] as const;

/** A desired state taken apart, without the roles and tenants that have been deleted meanwhile. */
export async function pendingChangesOfUser(
  tx: Transaction,
  mirror: Mirror,
  { id: userId, keycloakId: id }: UserKey,
  { enabled, email, roles = {}, tenants = {}, ...names }: DesiredState,
): Promise<PendingUserChange[]> {
  const { keycloak } = mirror;
  const wishes: Omit<PendingUserChange, "key">[] = [];
  if (enabled !== undefined) {
    const [part, words] = [{ enabled }, allowingSignIn(enabled)];
    wishes.push({
      part,
      field: "enabled",
      words,
      binding: !enabled,
      apply: () => setUserFields(keycloak, id, part),
    });
  }
  if (email !== undefined) {
    const words = message("mail.refused.changeEmail");
    wishes.push({
      part: { email },
      field: "email",
      words,
      binding: false,
      apply: () => setUserEmail(keycloak, id, email),
    });
  }
  for (const [field, words] of NAMES.filter(([field]) => names[field] !== undefined)) {
    const part = { [field]: names[field] };
    wishes.push({ part, field, words, binding: false, apply: () => setUserFields(keycloak, id, part) });
  }
  for (const role of await tx.role.findMany({ where: { id: { in: Object.keys(roles) } } })) {
    const [held = false, mapping] = [roles[role.id], { id, roles: [{ id: role.id, name: role.name }] }];
    wishes.push({
      part: { roles: { [role.id]: held } },
      field: "roles",
      words: message(held ? "mail.refused.grantRole" : "mail.refused.revokeRole", { role: role.name }),
      binding: !held,
      apply: () =>
        callAdmin(keycloak, ({ users }) =>
          held ? users.addRealmRoleMappings(mapping) : users.delRealmRoleMappings(mapping),
        ),
    });
  }
  for (const tenant of await tx.tenant.findMany({ where: { slug: { in: Object.keys(tenants) }, deletedAt: null } })) {
    const member = tenants[tenant.slug] ?? false;
    wishes.push({
      part: { tenants: { [tenant.slug]: member } },
      field: "memberships",
      tenantId: tenant.id,
      words: message(member ? "mail.refused.beginMembership" : "mail.refused.endMembership", {
        tenant: nameOf(tenant),
      }),
      binding: !member,
      async apply() {
        const orgId = tenant.keycloakId ?? (await ensureOrganization(mirror, tenant.id));
        if (!orgId) return;
        if (member) return callAdmin(keycloak, (admin) => admin.organizations.addMember({ orgId, userId: id }));
        const removed = (await mirror.db.removal.count({ where: { userId, tenantId: tenant.id } })) > 0;
        return leaveOrganization(keycloak, { userId: id, organizationId: orgId, removed });
      },
    });
  }
  return wishes.map((wish) => ({ ...wish, key: JSON.stringify(wish.part) }));
}

export function joined(wishes: PendingUserChange[]): DesiredState {
  return wishes.reduce<DesiredState>((state, { part }) => merge(state, part), {});
}
