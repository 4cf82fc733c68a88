import { z } from "zod";
import { type Attempt, handle, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import type { Mirror } from "../mirror.ts";
import { refreshAllSessions, refreshSessionPages } from "./refresh.ts";

/**
 * Whose sessions to refresh. `sessionIds` and `everybody` exist because the event for an admin's logout names no user:
 * it names only the session, or nothing if the whole realm was logged out.
 */
const refreshPayload = z.object({
  keycloakIds: z.array(z.string()),
  sessionIds: z.array(z.string()).default([]),
  everybody: z.boolean().default(false),
});

export const refreshSessionsJob: Job<z.output<typeof refreshPayload>> = {
  name: "refresh-sessions",
  payload: refreshPayload,
  lanes: ["general", "revocations"],
};

/**
 * The job's name in Cloaksync versions 1 and 2, handled so that jobs they left in the queue still run. New jobs use
 * another name, because during an upgrade an old instance would otherwise pick them up and do only part of the work.
 */
const legacyJob: Job<z.output<typeof refreshPayload>> = {
  name: "recheck-sessions",
  payload: refreshPayload,
  lanes: ["revocations"],
};

export function sessionJobs(mirror: Mirror): JobHandler[] {
  const { db } = mirror;
  async function refresh(
    { keycloakIds, sessionIds, everybody }: z.output<typeof refreshPayload>,
    { signal }: Attempt,
  ): Promise<void> {
    const where = { sessions: { some: { id: { in: sessionIds } } } };
    const sessionOwners = sessionIds.length > 0 ? await db.user.findMany({ where, select: { keycloakId: true } }) : [];
    const named = [...new Set([...keycloakIds, ...sessionOwners.map(({ keycloakId }) => keycloakId)])];
    await Promise.all([refreshSessionPages(mirror, [named], signal), everybody && refreshAllSessions(mirror, signal)]);
  }
  return [
    handle(refreshSessionsJob, refresh),
    handle(legacyJob, refresh),
    scheduled("clear-expired", "30 * * * *", async ({ signal }) => {
      // Check with Keycloak instead of assuming that these sessions expired, because a native app extends its session
      // directly at Keycloak, and this service receives no event for that.
      const users = await db.$queryRaw<{ keycloakId: string }[]>`
        SELECT keycloak_id AS "keycloakId" FROM users
        WHERE id = ANY (ARRAY(SELECT user_id FROM sessions WHERE revoked_at IS NULL AND expires_at < now()))`;
      await refreshSessionPages(mirror, [users.map((user) => user.keycloakId)], signal);
      // A revoked row stops a session that still exists in Keycloak from being mirrored as live again, so the row is
      // deleted only after Keycloak's session has expired too.
      await db.session.deleteMany({ where: { revokedAt: { not: null }, expiresAt: { lt: ago(DAY) } } });
    }),
  ];
}
