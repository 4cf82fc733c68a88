import { z } from "zod";
import type { Person } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Transaction } from "../db/client.ts";
import { lock } from "../db/locks.ts";
import { emit } from "../events/emit.ts";
import { idParameter, timestamp } from "../http/fields.ts";
import { forbidden, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { mail } from "../mail/send.ts";
import { checkNoneRunning } from "../merges/rules.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { DAY, fromNow } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { nameOf } from "../tenants/document.ts";
import type { User } from "../users/schema.ts";
import { reason, recordStaffAction, targetOf } from "../users/staff-actions.ts";
import { changeStatus, restoreStatus } from "../users/status.ts";
import { erase } from "./erase.ts";
import { exportPerson, personalData } from "./export.ts";

const GRACE_DAYS = 30;

const scheduledErasure = z.object({ eraseAt: timestamp });

async function checkLeavesNoOrphans(tx: Transaction, userId: string): Promise<void> {
  const owned = await tx.membership.findMany({ where: { userId, role: "OWNER" } });
  const ids = owned.map(({ tenantId }) => tenantId);
  await lock(tx, "tenant", ids);
  const others = { userId: { not: userId } };
  const orphans = await tx.tenant.findMany({
    where: {
      id: { in: ids },
      memberships: {
        some: others,
        none: { ...others, role: "OWNER", user: { status: { in: ["ACTIVE", "SUSPENDED"] } } },
      },
    },
  });
  if (orphans.length === 0) return;
  const names = orphans.map(nameOf).join(", ");
  const members = { tenantIds: orphans.map(({ id }) => id) };
  throw new Problem(409, "LAST_OWNER", `Make somebody else an owner of ${names} first.`, { members });
}

export function erasureRoutes(mirror: Mirror, sessions: SessionMirror, vault: Vault, gate: Gate): Route[] {
  const { db } = mirror;

  async function schedule(
    user: User,
    dueAt: Date,
    record: (tx: Transaction) => Promise<void>,
  ): Promise<{ eraseAt: string }> {
    const where = { userId: user.id };
    await sessions.revoking(user, async (tx) => {
      await checkNoneRunning(tx, user.id);
      await checkLeavesNoOrphans(tx, user.id);
      const earlier = await tx.erasure.findUnique({ where });
      if (earlier && earlier.dueAt <= dueAt) return [];
      const ended = user.deletedAt ? [] : await changeStatus(tx, user, ["ACTIVE", "SUSPENDED"], "PENDING_DELETION");
      await tx.erasure.upsert({ where, create: { ...where, dueAt }, update: { dueAt } });
      await emit(tx, { type: "auth.user.updated.v1", ...where, data: { fields: ["status"] } });
      await record(tx);
      return ended ?? [];
    });
    return { eraseAt: (await db.erasure.findUniqueOrThrow({ where })).dueAt.toISOString() };
  }

  async function exportFor(caller: Person, userId: string): Promise<z.output<typeof personalData>> {
    const data = await exportPerson(mirror, userId);
    await audit(db, { action: "user.exported", actorId: caller.user.id, userId, sessionId: caller.session.id });
    return data;
  }

  return [
    route({
      name: "exportMyData",
      method: "get",
      path: "/api/v1/me/export",
      summary: "Everything that is held about the caller",
      guard: gate.accountHolder(),
      output: personalData,
      handle: ({ caller }) => exportFor(caller, caller.user.id),
    }),
    route({
      name: "exportUser",
      method: "get",
      path: "/api/v1/users/{id}/export",
      summary: "Everything that is held about a user",
      guard: gate.staff("users:read"),
      params: idParameter,
      output: personalData,
      handle: ({ caller, params }) => exportFor(caller, params.id),
    }),
    route({
      name: "eraseMe",
      method: "delete",
      path: "/api/v1/me",
      summary: "Close the caller's account now, and erase it after 30 days",
      guard: gate.accountHolder(),
      status: 202,
      output: scheduledErasure,
      handle: ({ caller: { user, session } }) =>
        schedule(user, fromNow(GRACE_DAYS * DAY), async (tx) => {
          await audit(tx, { action: "erasure.requested", actorId: user.id, userId: user.id, sessionId: session.id });
          const paragraphs = [
            `Your account is closed, and will be erased in ${GRACE_DAYS} days.`,
            "To keep it, get in touch with us before then.",
          ];
          await mail(tx, vault, user, { subject: "Your account will be erased", paragraphs });
        }),
    }),
    route({
      name: "eraseUser",
      method: "delete",
      path: "/api/v1/users/{id}",
      summary: "Close an account now, and erase it after 30 days or at once",
      guard: gate.steppedUp("users:write"),
      params: idParameter,
      body: z.strictObject({ reason, now: z.boolean().default(false).meta({ description: "For admins." }) }),
      status: 202,
      output: scheduledErasure,
      async handle({ caller, params, body }) {
        if (body.now && !caller.permissions.includes("users:erase"))
          throw forbidden("Only an admin may erase at once.");
        const user = await targetOf(db, caller, params.id, { evenIfDeleted: true });
        const told = body.now
          ? "erased your account"
          : `closed your account, which will be erased in ${GRACE_DAYS} days`;
        const answer = await schedule(user, fromNow(body.now ? 0 : GRACE_DAYS * DAY), (tx) =>
          recordStaffAction(tx, vault, caller, user, { action: "erasure.requested", told, details: body }),
        );
        if (body.now) await erase(mirror, user.id);
        return answer;
      },
    }),
    route({
      name: "cancelErasure",
      method: "post",
      path: "/api/v1/users/{id}/cancel-erasure",
      summary: "Keep an account that was to be erased",
      guard: gate.steppedUp("users:erase"),
      params: idParameter,
      body: z.strictObject({ reason }),
      status: 204,
      async handle({ caller, params, body }) {
        const user = await targetOf(db, caller, params.id, { evenIfDeleted: true });
        await withUsers(db, [user], async (tx) => {
          const { count } = await tx.erasure.deleteMany({ where: { userId: user.id, startedAt: null } });
          if (count === 0) throw new Problem(409, "WRONG_STATUS", "No erasure of this user is waiting.");
          await restoreStatus(tx, user, "PENDING_DELETION");
          await emit(tx, { type: "auth.user.updated.v1", userId: user.id, data: { fields: ["status"] } });
          const told = "cancelled the erasure of your account";
          await recordStaffAction(tx, vault, caller, user, { action: "erasure.cancelled", told, details: body });
        });
      },
    }),
  ];
}
