import { handle, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { deleteSession } from "../../base/keycloak/sessions.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { endSession } from "./revoke.ts";
import type { WithSessions } from "./session-mirror.ts";

export function sessionJobs({ mirror: { db, keycloak, checkpoint }, sessions, setUp }: WithSessions): JobHandler[] {
  return [
    handle(endSession, async ({ sessionId: id }) => {
      // Cloaksync version 1 applied the session limit even in a realm that it only mirrored, where it had no right to
      // end sessions in Keycloak. If this job is left from such a revocation, undo the revocation instead.
      const capped = (await setUp()).accounts
        ? null
        : await db.session.findFirst({ where: { id, revokedFor: "SESSION_LIMIT" }, select: { user: true } });
      if (!capped) return deleteSession(keycloak, id).then(checkpoint);
      await db.session.updateMany({ where: { id }, data: { revokedAt: null, revokedFor: null } });
      await sessions.refresh([capped.user.keycloakId]);
    }),
    scheduled("clear-expired-attempts", "30 * * * *", async () => {
      await db.loginAttempt.deleteMany({ where: { expiresAt: { lt: ago(DAY) } } });
      await db.refreshAnswer.deleteMany({ where: { expiresAt: { lt: new Date() } } });
      // These rows tell our own retry of a refresh token from the reuse of a stolen one. Keep them for a week after the
      // token expires, because Keycloak's event that reports a reuse can arrive days late.
      await db.refreshAttempt.deleteMany({ where: { expiresAt: { lt: ago(7 * DAY) } } });
    }),
  ];
}
