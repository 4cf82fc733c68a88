import { mailAccountChange } from "../../accounts/users/staff-actions.ts";
import { changeStatus } from "../../accounts/users/status.ts";
import { audit } from "../../api/audit/record.ts";
import type { UserStatus } from "../../base/db/generated/enums.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import { lockUserForWrite, type WriteContext } from "./write-context.ts";

const CHANGES = {
  suspended: {
    from: "ACTIVE",
    to: "SUSPENDED",
    notice: message("mail.accountChange.suspended"),
  },
  reactivated: {
    from: "SUSPENDED",
    to: "ACTIVE",
    notice: message("mail.accountChange.reactivated"),
  },
} as const;

/**
 * Suspends or reactivates a user. It returns only the id and the status, because the calling backend may lack the
 * separate role that reading users requires.
 */
export async function setSuspension(
  context: WriteContext,
  { id, reason, done }: { id: string; reason: string; done: keyof typeof CHANGES },
): Promise<{ id: string; status: UserStatus }> {
  const { tx, vault, actorId } = context;
  const [user, { from, to, notice }] = [await lockUserForWrite(context, id), CHANGES[done]];
  const { suspendedBy } = await tx.user.findUniqueOrThrow({ where: { id }, select: { suspendedBy: true } });
  const byOthers = user.status === "SUSPENDED" && suspendedBy !== actorId;
  if (byOthers && to === "ACTIVE")
    throw new Problem(
      409,
      "SUSPENDED_BY_OTHERS",
      "Somebody else asked for this suspension, so only staff can lift it.",
    );
  await tx.user.update({ where: { id }, data: { suspendedBy: to === "SUSPENDED" && !byOthers ? actorId : null } });
  const changed = await changeStatus(tx, user, [from], to);
  if (changed || byOthers) await audit(tx, { action: `user.${done}`, actorId, userId: id, details: { reason } });
  if (changed) {
    await emit(tx, { type: `auth.user.${done}.v1`, userId: id, data: {} });
    await mailAccountChange(tx, vault, user, notice);
  }
  return { id, status: to };
}
