import { deleteSession, readSessions } from "../../base/keycloak/sessions.ts";
import { SECOND } from "../../base/runtime/time.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { auditReapplied } from "./reapplied.ts";

const PAGE = 200;

/** A revoked session keeps its row until it would have expired, and the API refuses it. Keycloak must stop refreshing it too. */
export async function endSessionsAgain({ db, keycloak }: Mirror): Promise<void> {
  for (let after: string | undefined; ; ) {
    const revoked = await db.session.findMany({
      where: { id: { gt: after }, revokedAt: { not: null } },
      select: { id: true, userId: true, startedAt: true },
      orderBy: { id: "asc" },
      take: PAGE,
    });
    after = revoked.at(-1)?.id;
    if (!after) return;
    for (const live of await readSessions(keycloak, { userIds: [], sessionIds: revoked.map(({ id }) => id) })) {
      const row = revoked.find(({ id }) => id === live.id);
      // Without our login steps, Keycloak can give a new session the id of one that has ended.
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
