import { z } from "zod";
import { mail } from "../../accounts/mails/mail.ts";
import { withLockedUsers } from "../../accounts/pending-changes/change-user.ts";
import { findTenantsLeftOwnerless } from "../../accounts/tenants/lists.ts";
import { getStaffTarget, recordStaffAction, type StaffRequest } from "../../accounts/users/staff-actions.ts";
import { changeStatus, restoreStatus } from "../../accounts/users/status.ts";
import { actorIdOf, type Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { User } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { timestamp } from "../../base/http/fields.ts";
import { forbidden, Problem } from "../../base/http/problem.ts";
import { enqueue } from "../../base/jobs/job.ts";
import { message } from "../../base/messages.ts";
import { DAY, fromNow } from "../../base/runtime/time.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Support } from "../context.ts";
import { checkNoMergeRunning } from "../merges/rules.ts";
import { erase, eraseUser } from "./erase.ts";

const GRACE_DAYS = 30;

export const scheduledErasure = z.object({ eraseAt: timestamp });

type Scheduled = z.output<typeof scheduledErasure>;

/** Throws if erasing the user would leave a tenant with members but no owner. */
async function checkLeavesNoOwnerlessTenant(tx: Transaction, userId: string): Promise<void> {
  const owned = await tx.membership.findMany({ where: { userId, role: "OWNER" } });
  const ids = owned.map(({ tenantId }) => tenantId);
  await lock(tx, "tenant", ids);
  const orphans = await findTenantsLeftOwnerless(tx, userId);
  if (orphans.length === 0) return;
  const names = orphans.map(tenantNameOf).join(", ");
  const members = { tenantIds: orphans.map(({ id }) => id) };
  throw new Problem(409, "LAST_OWNER", message("api.lastOwnerOf", { names }), { members });
}

async function schedule(
  { db, sessions }: Support,
  user: User,
  dueAt: Date,
  record: (tx: Transaction) => Promise<void>,
): Promise<Scheduled> {
  const where = { userId: user.id };
  await sessions.withRevocation(user, async (tx) => {
    await checkNoMergeRunning(tx, user.id);
    await checkLeavesNoOwnerlessTenant(tx, user.id);
    const earlier = await tx.erasure.findUnique({ where });
    if (earlier && earlier.dueAt <= dueAt) return [];
    const endedSessions = user.deletedAt
      ? []
      : await changeStatus(tx, user, ["ACTIVE", "SUSPENDED"], "PENDING_DELETION");
    await tx.erasure.upsert({ where, create: { ...where, dueAt }, update: { dueAt } });
    if (dueAt <= new Date()) await enqueue(tx, eraseUser, where);
    await emit(tx, { type: "auth.user.updated.v1", ...where, data: { fields: ["status"] } });
    await record(tx);
    return endedSessions ?? [];
  });
  return { eraseAt: (await db.erasure.findUniqueOrThrow({ where })).dueAt.toISOString() };
}

export function closeOwnAccount(support: Support, person: Person): Promise<Scheduled> {
  const { user, session } = person;
  return schedule(support, user, fromNow(GRACE_DAYS * DAY), async (tx) => {
    await audit(tx, {
      action: "erasure.requested",
      actorId: actorIdOf(person),
      userId: user.id,
      sessionId: session.id,
    });
    await mail(tx, support.vault, user, {
      subject: message("mail.erasure.subject"),
      paragraphs: [message("mail.erasure.body", { days: GRACE_DAYS }), message("mail.erasure.advice")],
    });
  });
}

export async function closeAccount(
  support: Support,
  { staff, id, reason, now }: StaffRequest & { now: boolean },
): Promise<Scheduled> {
  const { db, vault } = support;
  if (now && !staff.permissions.includes("users:erase")) throw forbidden(message("api.onlyAdminErases"));
  const user = await getStaffTarget(db, staff, id, { evenIfDeleted: true });
  const told = now ? message("mail.support.erased") : message("mail.support.closed", { days: GRACE_DAYS });
  const scheduled = await schedule(support, user, fromNow(now ? 0 : GRACE_DAYS * DAY), (tx) =>
    recordStaffAction(tx, vault, staff, user, { action: "erasure.requested", notice: told, details: { reason, now } }),
  );
  if (now) await erase(support, user.id);
  return scheduled;
}

export async function cancelErasure({ db, vault }: Support, { staff, id, reason }: StaffRequest): Promise<void> {
  const user = await getStaffTarget(db, staff, id, { evenIfDeleted: true });
  await withLockedUsers(db, [user], async (tx) => {
    const { count } = await tx.erasure.deleteMany({ where: { userId: user.id, startedAt: null } });
    if (count === 0) throw new Problem(409, "WRONG_STATUS", message("api.noErasureWaiting"));
    await restoreStatus(tx, user, "PENDING_DELETION");
    await emit(tx, { type: "auth.user.updated.v1", userId: user.id, data: { fields: ["status"] } });
    const told = message("mail.support.erasureCancelled");
    await recordStaffAction(tx, vault, staff, user, { action: "erasure.cancelled", notice: told, details: { reason } });
  });
}
