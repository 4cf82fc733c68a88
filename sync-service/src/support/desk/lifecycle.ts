import { withLockedUsers } from "../../accounts/pending-changes/change-user.ts";
import { keepKindRoleRevoked, stopManagingKindRole } from "../../accounts/tenants/kind-roles.ts";
import { setRealmRole } from "../../accounts/users/roles.ts";
import { getStaffTarget, recordStaffAction, type StaffRequest } from "../../accounts/users/staff-actions.ts";
import { changeStatus } from "../../accounts/users/status.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Support } from "../context.ts";
import { revocableSources } from "./role-sources.ts";

export async function changeSuspension(
  { db, sessions, vault }: Support,
  { staff, id, reason }: StaffRequest,
  outcome: "suspended" | "reactivated",
): Promise<User> {
  const target = await getStaffTarget(db, staff, id);
  const [from, to] = outcome === "suspended" ? (["ACTIVE", "SUSPENDED"] as const) : (["SUSPENDED", "ACTIVE"] as const);
  await sessions.withRevocation(target, async (tx) => {
    // A backend may lift only a suspension that it made itself, which `suspendedBy` records. Clear that column, so that
    // no backend can lift a suspension that staff have made or confirmed.
    await tx.user.update({ where: { id }, data: { suspendedBy: null } });
    const endedSessions = await changeStatus(tx, target, [from], to);
    if (!endedSessions) return [];
    await emit(tx, { type: `auth.user.${outcome}.v1`, userId: id, data: {} });
    await recordStaffAction(tx, vault, staff, target, {
      action: `user.${outcome}`,
      notice: message(`mail.support.${outcome}`),
      details: { reason },
    });
    return endedSessions;
  });
  return getUser(db, id);
}

type RoleRequest = StaffRequest & { role: string };

export async function grantRole(
  { db, vault, config }: Support,
  { staff, id, role, reason }: RoleRequest,
): Promise<User> {
  const target = await getStaffTarget(db, staff, id);
  const told = message("mail.support.roleGranted", { role });
  await withLockedUsers(db, [target], async (tx) => {
    await setRealmRole(tx, target, role, true);
    await stopManagingKindRole(tx, config, id, role);
    await recordStaffAction(tx, vault, staff, target, {
      action: "role.granted",
      notice: told,
      details: { reason, role },
    });
  });
  return getUser(db, id);
}

export async function revokeRole(
  { db, vault, config }: Support,
  { staff, id, role, reason }: RoleRequest,
): Promise<User> {
  const target = await getStaffTarget(db, staff, id);
  await withLockedUsers(db, [target], async (tx) => {
    const sources = await revocableSources(tx, id, role);
    await setRealmRole(tx, target, role, false);
    await keepKindRoleRevoked(tx, config, id, role);
    const told = message(sources.length > 1 ? "mail.support.oneGrantRevoked" : "mail.support.roleRevoked", { role });
    await recordStaffAction(tx, vault, staff, target, {
      action: "role.revoked",
      notice: told,
      details: { reason, role },
    });
  });
  return getUser(db, id);
}
