import { readSessions } from "../../base/keycloak/sessions.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { fellowSessions } from "../access/confinement.ts";
import { readStanding } from "../access/standing.ts";
import { auditAll } from "../audit/record.ts";
import { revokeSessions } from "./revoke.ts";
import type { SessionMirror } from "./session-mirror.ts";

export interface RefusedRefresh {
  keycloakId: string;
  sessionId: string;
  /** In Keycloak's words. */
  reason: string;
}

async function wasReuse({ keycloak }: Mirror, { sessionId, reason }: RefusedRefresh): Promise<boolean> {
  if (reason.includes("Maximum allowed refresh token reuse exceeded")) return true;
  if (!reason.includes("Stale token")) return false;
  // Keycloak says the same of an older token and of one that an admin has revoked.
  const [session] = await readSessions(keycloak, { userIds: [], sessionIds: [sessionId] });
  return session !== undefined && session.notBefore <= session.startedAt;
}

/** A refresh token that is used twice is in two hands, so the sessions that it could reach end. Returns whether it was. */
export async function answerReuse(
  { mirror, sessions }: { mirror: Mirror; sessions: SessionMirror },
  refusal: RefusedRefresh,
): Promise<boolean> {
  if (!(await wasReuse(mirror, refusal))) return false;
  const user = await mirror.db.user.findUnique({ where: { keycloakId: refusal.keycloakId } });
  if (!user) return true;
  await sessions.revoking(user, async (tx) => {
    const { sessionId } = refusal;
    // Once: the refusal comes here from the request and again as an event, by when the person may be back.
    const fresh = await auditAll(tx, [
      { action: "session.token_reused", userId: user.id, sessionId, sourceId: `reuse:${sessionId}` },
    ]);
    const standing = fresh.length > 0 && (await readStanding(tx, user.keycloakId, sessionId));
    return standing ? revokeSessions(tx, fellowSessions(standing), "REFRESH_TOKEN_REUSE") : [];
  });
  return true;
}
