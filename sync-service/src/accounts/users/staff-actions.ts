import type { Person } from "../../api/access/callers.ts";
import { isStaff } from "../../api/access/permissions.ts";
import type { SetUp } from "../../api/access/set-up.ts";
import { audit } from "../../api/audit/record.ts";
import { findUser, type User } from "../../api/representations/user.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import { forbidden, notFound, Problem } from "../../base/http/problem.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { mail } from "../mails/mail.ts";
import { recordRequester } from "../pending-changes/queue.ts";

/** Whether the user is staff, a service account, or a Keycloak admin of the realm. */
export function isPrivileged({ realmRoles, clientRoles, serviceAccount }: User, { staff }: SetUp): boolean {
  return isStaff(realmRoles, staff) || serviceAccount || "realm-management" in clientRoles;
}

/** Returns the reason why this staff member may not change the user, or undefined if they may. */
export function staffRefusalFor(staff: Person, user: User): Message | undefined {
  if (user.id === staff.user.id) return message("api.ownAccount");
  const outranked = isPrivileged(user, staff.setUp) && !staff.permissions.includes("staff:write");
  return outranked ? message("api.onlyAdminOnStaff") : undefined;
}

/**
 * Loads the user whom a staff member wants to change. Throws 404 if there is no such user, and 403 if it is not
 * allowed.
 */
export async function getStaffTarget(
  db: Database,
  staff: Person,
  id: string,
  { evenIfDeleted = false } = {},
): Promise<User> {
  const user = await findUser(db, id);
  if (!user || (user.deletedAt && !evenIfDeleted)) throw notFound("user");
  const objection = staffRefusalFor(staff, user);
  if (objection) throw forbidden(objection);
  return user;
}

export function checkChangeable({ status }: User): void {
  if (status !== "ACTIVE" && status !== "SUSPENDED")
    throw new Problem(409, "WRONG_STATUS", message("api.wrongStatus", { status }));
}

/** A staff member's request to change something. `id` is the id of the user or of the merge to act on. */
export interface StaffRequest {
  staff: Person;
  id: string;
  reason: string;
}

export interface StaffAction {
  action: string;
  /** The sentence that describes the change in the mail to the affected user. */
  notice: Message;
  details: { reason: string } & Record<string, unknown>;
}

/**
 * Audits a change that staff made, and notifies the user by mail. The mail leaves out the reason, which is for staff
 * only.
 */
export async function recordStaffAction(
  tx: Transaction,
  vault: Vault,
  staff: Person,
  user: User,
  { action, notice, details }: StaffAction,
): Promise<void> {
  await recordRequester(tx, user.id, staff.user.id);
  await audit(tx, { action, actorId: staff.user.id, userId: user.id, sessionId: staff.session.id, details });
  await mailAccountChange(tx, vault, user, notice);
}

export function mailAccountChange(tx: Transaction, vault: Vault, user: User, change: Message): Promise<void> {
  return mail(tx, vault, user, {
    subject: message("mail.accountChange.subject"),
    paragraphs: [change, message("mail.accountChange.advice")],
  });
}
