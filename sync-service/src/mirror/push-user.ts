import { isDeepStrictEqual } from "node:util";
import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { Prisma } from "../db/client.ts";
import { callAdmin } from "../keycloak/admin.ts";
import { leaveOrganization } from "../keycloak/members.ts";
import { readUsers, type UserSnapshot } from "../keycloak/snapshot.ts";
import { withUsers } from "./change-user.ts";
import { type DesiredState, desiredState, unmet } from "./desired-state.ts";
import type { Mirror } from "./mirror.ts";
import { pushTenantState } from "./push-tenant.ts";
import { refreshUsers } from "./refresh-users.ts";
import { stateOf } from "./user-state.ts";

/** Makes Keycloak show a user's latest desired state, and only then lets the mirror follow Keycloak again. */
export async function pushUserState(mirror: Mirror, userId: string): Promise<void> {
  const { db, keycloak } = mirror;
  // Not the user's own lock, so that no request waits for a Keycloak that hangs.
  await mirror.oneAtATime(`push ${userId}`, async () => {
    const user = await db.user.findUnique({ where: { id: userId }, select: { keycloakId: true, pending: true } });
    if (!user?.pending) return;
    const [current] = (await readUsers(keycloak, [user.keycloakId])).users;
    const open = current && unmet(await stillPossible(mirror, desiredState.parse(user.pending)), stateOf(current));
    if (current && open) await apply(mirror, current, open);

    // Only this job clears what is pending: an ordinary refresh could see a state that a push in flight then changes.
    const left = await withUsers(db, [user], async (tx) => {
      const [[now], { pending }] = await Promise.all([
        readUsers(keycloak, [user.keycloakId]).then(({ users }) => users),
        tx.user.findUniqueOrThrow({ where: { id: userId }, select: { pending: true } }),
      ]);
      const left =
        now && pending ? unmet(await stillPossible({ db: tx }, desiredState.parse(pending)), stateOf(now)) : null;
      await tx.user.update({ where: { id: userId }, data: { pending: left ?? Prisma.DbNull }, select: { id: true } });
      // A wish that came meanwhile has a job of its own.
      return isDeepStrictEqual(pending, user.pending) ? left : null;
    });
    await refreshUsers(mirror, [user.keycloakId]);
    if (left) throw new Error("Keycloak does not show the desired state yet");
  });
}

/** Without the roles and tenants that have been deleted meanwhile. */
async function stillPossible({ db }: { db: Prisma.TransactionClient }, desired: DesiredState): Promise<DesiredState> {
  const [roles, tenants] = [Object.entries(desired.roles ?? {}), Object.entries(desired.tenants ?? {})];
  const knownRoles = await db.role.findMany({ where: { id: { in: roles.map(([id]) => id) } } });
  const knownTenants = await db.tenant.findMany({
    where: { slug: { in: tenants.map(([slug]) => slug) }, deletedAt: null },
  });
  return {
    ...desired,
    roles: Object.fromEntries(roles.filter(([id]) => knownRoles.some((role) => role.id === id))),
    tenants: Object.fromEntries(tenants.filter(([slug]) => knownTenants.some((tenant) => tenant.slug === slug))),
  };
}

async function apply(
  mirror: Mirror,
  { id }: UserSnapshot,
  { roles = {}, tenants = {}, ...columns }: DesiredState,
): Promise<void> {
  const { db, keycloak } = mirror;
  if (Object.keys(columns).length > 0) await callAdmin(keycloak, (admin) => updateColumns(admin, id, columns));
  for (const [roleId, wanted] of Object.entries(roles)) {
    const mapping = {
      id,
      roles: [await db.role.findUniqueOrThrow({ where: { id: roleId }, select: { id: true, name: true } })],
    };
    await callAdmin(keycloak, ({ users }) =>
      wanted ? users.addRealmRoleMappings(mapping) : users.delRealmRoleMappings(mapping),
    );
  }
  for (const [slug, wanted] of Object.entries(tenants)) {
    const tenant = await db.tenant.findFirstOrThrow({ where: { slug, deletedAt: null } });
    const orgId = tenant.keycloakId ?? (await pushTenantState(mirror, tenant.id));
    if (!orgId) continue;
    if (wanted) await callAdmin(keycloak, (admin) => admin.organizations.addMember({ orgId, userId: id }));
    else await leaveOrganization(keycloak, id, orgId);
  }
}

/** Only the named fields: the rest of what Keycloak reports, such as `enabled` in a lockout, must not be written back. */
function updateColumns(
  admin: KcAdminClient,
  id: string,
  columns: Omit<DesiredState, "roles" | "tenants">,
): Promise<void> {
  const name = (value: string | null | undefined) => (value === null ? "" : value);
  return admin.users.update(
    { id },
    { enabled: columns.enabled, firstName: name(columns.firstName), lastName: name(columns.lastName) },
  );
}
