import { z } from "zod";
import { type Attempt, type Handler, handle, type Job, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import type { Mirror } from "../mirror.ts";
import { refreshAllSessions, refreshEach } from "./refresh.ts";

/** An admin's logout names only the session, or, for the whole realm, nothing. */
const whose = z.object({
  keycloakIds: z.array(z.string()),
  sessionIds: z.array(z.string()).default([]),
  everybody: z.boolean().default(false),
});

export const refreshSessionsJob: Job<z.output<typeof whose>> = {
  name: "refresh-sessions",
  payload: whose,
  lanes: ["general", "revocations"],
};

/** What earlier releases left waiting. Their instances, during an upgrade, would take a new job of this name and do half of it. */
const releasedJob: Job<z.output<typeof whose>> = { name: "recheck-sessions", payload: whose, lanes: ["revocations"] };

export function sessionJobs(mirror: Mirror): Handler[] {
  const { db } = mirror;
  async function refresh(
    { keycloakIds, sessionIds, everybody }: z.output<typeof whose>,
    { signal }: Attempt,
  ): Promise<void> {
    const where = { sessions: { some: { id: { in: sessionIds } } } };
    const holders = sessionIds.length > 0 ? await db.user.findMany({ where, select: { keycloakId: true } }) : [];
    const named = [...new Set([...keycloakIds, ...holders.map(({ keycloakId }) => keycloakId)])];
    await Promise.all([refreshEach(mirror, [named], signal), everybody && refreshAllSessions(mirror, signal)]);
  }
  return [
    handle(refreshSessionsJob, refresh),
    handle(releasedJob, refresh),
    scheduled("clear-expired", "30 * * * *", async ({ signal }) => {
      // Asked, not assumed: a native app extends its session at Keycloak without the service hearing of it.
      const users = await db.$queryRaw<{ keycloakId: string }[]>`
        SELECT keycloak_id AS "keycloakId" FROM users
        WHERE id = ANY (ARRAY(SELECT user_id FROM sessions WHERE revoked_at IS NULL AND expires_at < now()))`;
      await refreshEach(mirror, [users.map((user) => user.keycloakId)], signal);
      // A revoked row is what keeps a session dead that Keycloak still has, so it stays until that has expired too.
      await db.session.deleteMany({ where: { revokedAt: { not: null }, expiresAt: { lt: ago(DAY) } } });
    }),
  ];
}
