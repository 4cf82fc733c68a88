import type { Database, Transaction } from "../../base/db/client.ts";
import { forbidden, notFound, Problem } from "../../base/http/problem.ts";
import type { Words } from "../../base/mail/words.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { Person } from "../access/callers.ts";
import { isStaff } from "../access/permissions.ts";
import type { SetUp } from "../access/set-up.ts";
import { audit } from "../audit/record.ts";
import type { User } from "../documents/user.ts";
import { findUser } from "../documents/user.ts";
import { mail } from "../mails/mail.ts";
import { signWishes } from "../wishes/open-wishes.ts";

/** Staff, a service account, or an admin of the realm itself. */
export function isPrivileged({ realmRoles, clientRoles, serviceAccount }: User, { staff }: SetUp): boolean {
  return isStaff(realmRoles, staff) || serviceAccount || "realm-management" in clientRoles;
}

export function objectionTo(staff: Person, user: User): string | undefined {
  if (user.id === staff.user.id) return "Nobody may act on their own account.";
  const outranked = isPrivileged(user, staff.setUp) && !staff.permissions.includes("staff:write");
  return outranked ? "Only an admin may act on staff." : undefined;
}

/** The user whom staff want to change, if this member of staff may. */
export async function targetOf(db: Database, staff: Person, id: string, { evenIfDeleted = false } = {}): Promise<User> {
  const user = await findUser(db, id);
  if (!user || (user.deletedAt && !evenIfDeleted)) throw notFound("user");
  const objection = objectionTo(staff, user);
  if (objection) throw forbidden(objection);
  return user;
}

export function checkChangeable({ status }: User): void {
  if (status !== "ACTIVE" && status !== "SUSPENDED") throw new Problem(409, "WRONG_STATUS", `This user is ${status}.`);
}

/** A member of staff asks for a change to the user or merge with this id. */
export interface StaffRequest {
  staff: Person;
  id: string;
  reason: string;
}

export interface StaffAction {
  action: string;
  /** What the person is told, as the end of "Our support team has ..." and "Nuestro equipo de soporte ha ...". */
  told: Words;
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
  await signWishes(tx, user.id, staff.user.id);
  await audit(tx, { action, actorId: staff.user.id, userId: user.id, sessionId: staff.session.id, details });
  await tellOfChange(tx, vault, user, {
    en: `Our support team has ${told.en}.`,
    es: `Nuestro equipo de soporte ha ${told.es}.`,
  });
}

export function tellOfChange(tx: Transaction, vault: Vault, user: User, change: Words): Promise<void> {
  return mail(tx, vault, user, {
    subject: { en: "A change to your account", es: "Un cambio en tu cuenta" },
    paragraphs: [
      change,
      {
        en: "If you did not expect this, please get in touch with us.",
        es: "Si no lo esperabas, ponte en contacto con nosotros.",
      },
    ],
  });
}
