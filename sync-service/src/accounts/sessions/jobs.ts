import { type Handler, handle, scheduled } from "../jobs/job.ts";
import { deleteSession } from "../keycloak/sessions.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { ago, DAY } from "../runtime/time.ts";
import { recheckSessions } from "./follow.ts";
import { endSession } from "./revoke.ts";
import type { SessionMirror } from "./session-mirror.ts";

export function sessionJobs({ db, keycloak }: Mirror, sessions: SessionMirror): Handler[] {
  return [
    handle(endSession, ({ sessionId }) => deleteSession(keycloak, sessionId)),
    handle(recheckSessions, ({ keycloakIds }) => sessions.refresh(keycloakIds)),
    scheduled("clear-expired", "30 * * * *", async () => {
      const past = { lt: new Date() };
      // Asked, not assumed: a native app extends its session at Keycloak without the service hearing of it.
      const users = await db.user.findMany({
        where: { sessions: { some: { revokedAt: null, expiresAt: past } } },
        select: { keycloakId: true },
      });
      await sessions.refresh(users.map((user) => user.keycloakId));
      // A revoked row is what keeps a session dead that Keycloak still has, so it stays until that has expired too.
      await db.session.deleteMany({ where: { revokedAt: { not: null }, expiresAt: { lt: ago(DAY) } } });
      await db.loginAttempt.deleteMany({ where: { expiresAt: { lt: ago(DAY) } } });
      await db.refreshAnswer.deleteMany({ where: { expiresAt: past } });
      await db.rateLimit.deleteMany({ where: { expire: { lt: Date.now() } } });
    }),
  ];
}
