import { z } from "zod";
import type { Person } from "../access/callers.ts";
import { isStaff } from "../access/permissions.ts";
import { audit } from "../audit/record.ts";
import type { Database, Transaction } from "../db/client.ts";
import { text } from "../http/fields.ts";
import { forbidden, notFound, Problem } from "../http/problem.ts";
import { mail } from "../mail/send.ts";
import type { Vault } from "../runtime/vault.ts";
import { findUser } from "./read.ts";
import type { User } from "./schema.ts";

export const reason = z.string().trim().pipe(text(1000)).meta({ description: "Why. It is kept in the audit trail." });

/** The user whom staff want to change, if this member of staff may. */
export async function targetOf(db: Database, staff: Person, id: string, { evenIfDeleted = false } = {}): Promise<User> {
  const user = await findUser(db, id);
  if (!user || (user.deletedAt && !evenIfDeleted)) throw notFound("user");
  if (user.id === staff.user.id) throw forbidden("Nobody may act on their own account.");
  const privileged = isStaff(user.realmRoles) || user.serviceAccount || "realm-management" in user.clientRoles;
  if (privileged && !staff.permissions.includes("staff:write")) throw forbidden("Only an admin may act on staff.");
  return user;
}

export function checkChangeable({ status }: User): void {
  if (status !== "ACTIVE" && status !== "SUSPENDED") throw new Problem(409, "WRONG_STATUS", `This user is ${status}.`);
}

export interface StaffAction {
  action: string;
  /** What the person is told, as the end of "Our support team has ...". */
  told: string;
  details: { reason: string } & Record<string, unknown>;
}

/** Audits a change that staff made, and tells the person. The reason is for staff only. */
export async function recordStaffAction(
  tx: Transaction,
  vault: Vault,
  staff: Person,
  user: User,
  { action, told, details }: StaffAction,
): Promise<void> {
  await audit(tx, { action, actorId: staff.user.id, userId: user.id, sessionId: staff.session.id, details });
  const paragraphs = [`Our support team has ${told}.`, "If you did not expect this, please get in touch with us."];
  await mail(tx, vault, user, { subject: "A change to your account", paragraphs });
}
