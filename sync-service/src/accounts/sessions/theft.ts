import { auditAll } from "../audit/record.ts";
import { readSessions } from "../keycloak/sessions.ts";
import type { Mirror } from "../mirror/mirror.ts";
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

/** A refresh token that is used twice is in two hands, so every session of that user ends. Returns whether it was. */
export async function answerReuse(mirror: Mirror, sessions: SessionMirror, refusal: RefusedRefresh): Promise<boolean> {
  if (!(await wasReuse(mirror, refusal))) return false;
  const user = await mirror.db.user.findUnique({ where: { keycloakId: refusal.keycloakId } });
  if (!user) return true;
  await sessions.revoking(user, async (tx) => {
    const { sessionId } = refusal;
    // Once: the refusal comes here from the request and again as an event, by when the person may be back.
    const fresh = await auditAll(tx, [
      { action: "session.token_reused", userId: user.id, sessionId, sourceId: `reuse:${sessionId}` },
    ]);
    return fresh.length > 0 ? revokeSessions(tx, { userId: user.id }, "REFRESH_TOKEN_REUSE") : [];
  });
  return true;
}
