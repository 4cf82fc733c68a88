import { type Person, usesPermission } from "../../api/access/callers.ts";
import { TENANT_PERMISSIONS } from "../../api/access/permissions.ts";
import { isSteppedUp, stepUpRequired } from "../../api/access/step-up.ts";
import { audit } from "../../api/audit/record.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import { getUser } from "../../api/representations/user.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Accounts } from "../context.ts";
import { roleName } from "../mails/mail.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { checkChangeable, getStaffTarget, recordStaffAction } from "../users/staff-actions.ts";
import { findTenant } from "./create.ts";
import { reconcileKindRoles } from "./kind-roles.ts";
import { changeMembership, joinTenant } from "./members.ts";

interface Appointment {
  tenantId: string;
  userId: string;
  role: TenantRole;
  reason?: string | undefined;
}

/**
 * Whether a role change is made with staff rights. A staff member whose own role in the tenant lets them manage members
 * uses staff rights only if they give a reason.
 */
export function actsAsStaff(person: Person, { tenantId, reason }: Appointment): boolean {
  const ownMembership = person.memberships.find(({ id, active }) => id === tenantId && active);
  const managesMembers = ownMembership && TENANT_PERMISSIONS[ownMembership.role].includes("members:write");
  return (reason !== undefined || !managesMembers) && usesPermission(person, "tenants:write");
}

/**
 * Lets staff change a member's role, or add any user as an owner. The latter is needed for an organization that was
 * created directly in Keycloak, which has no owner.
 */
export async function appoint(
  { db, vault, config }: Accounts,
  staff: Person,
  { tenantId, userId, role, reason }: Appointment,
): Promise<void> {
  if (!isSteppedUp(staff.claims)) throw stepUpRequired();
  if (reason === undefined) throw invalidInput({ reason: [message("api.field.requiredOfStaff")] });
  const user = await getStaffTarget(db, staff, userId);
  if (user.serviceAccount) throw new Problem(409, "SERVICE_ACCOUNT", message("api.serviceAccountAppointed"));
  await withLockedUsers(db, [user], async (tx) => {
    checkChangeable(await getUser(tx, userId));
    await lock(tx, "tenant", [tenantId]);
    const tenant = await findTenant(tx, tenantId);
    const membership = await tx.membership.findFirst({ where: { userId, tenantId } });
    if (membership?.role === role) return;
    if (!membership && role !== "OWNER") throw notFound("member");

    const actorId = staff.user.id;
    if (membership) await changeMembership(tx, config, { actorId, userId, tenantId, to: role });
    else {
      await joinTenant(tx, user, tenant, { via: "staff", role });
      await reconcileKindRoles(tx, config, user);
      await audit(tx, { action: "member.added", actorId, userId, tenantId, details: { to: role } });
    }
    // The reason goes in a separate audit record that is not filed under the tenant, so the tenant's admins cannot read
    // it.
    await recordStaffAction(tx, vault, staff, user, {
      action: "user.appointed",
      notice: message("mail.support.appointed", { role: roleName(role), tenant: tenantNameOf(tenant) }),
      details: { reason, tenantId, role },
    });
  });
}
