import { deleteSession, readSessions } from "../../base/keycloak/sessions.ts";
import { SECOND } from "../../base/runtime/time.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { auditReapplied } from "./reapplied.ts";

const PAGE_SIZE = 200;

/**
 * Ends the revoked sessions that a restore of Keycloak has brought back. Our API still rejects them, because their rows
 * remain until they would have expired, but Keycloak would keep refreshing their tokens.
 */
export async function endSessionsAgain({ db, keycloak }: Mirror): Promise<void> {
  for (let after: string | undefined; ; ) {
    const revoked = await db.session.findMany({
      where: { id: { gt: after }, revokedAt: { not: null } },
      select: { id: true, userId: true, startedAt: true },
      orderBy: { id: "asc" },
      take: PAGE_SIZE,
    });
    after = revoked.at(-1)?.id;
    if (!after) return;
    for (const live of await readSessions(keycloak, { userIds: [], sessionIds: revoked.map(({ id }) => id) })) {
      const row = revoked.find(({ id }) => id === live.id);
      // Leave a session alone if it started later than the revoked one. In a realm without Cloaksync's login flow,
      // Keycloak can reuse the id of a session that has ended.
      if (!row || live.startedAt.getTime() >= row.startedAt.getTime() + SECOND) continue;
      await deleteSession(keycloak, row.id);
      await auditReapplied(
        db,
        { userId: row.userId, sessionId: row.id },
        { field: "sessions", change: "end a session" },
      );
    }
  }
}
