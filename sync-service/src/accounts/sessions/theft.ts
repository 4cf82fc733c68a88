import { readPrincipal } from "../../api/access/principal.ts";
import { fellowSessions } from "../../api/access/tenant-scope.ts";
import { auditAll } from "../../api/audit/record.ts";
import { readSessions } from "../../base/keycloak/sessions.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { revokeSessions } from "./revoke.ts";
import type { WithSessions } from "./session-mirror.ts";

interface TokenOwner {
  keycloakId: string;
  sessionId: string;
}

export interface RefusedRefresh extends TokenOwner {
  tokenId?: string | undefined;
  /** In Keycloak's words. */
  reason: string;
}

async function wasReuse({ db, keycloak }: Mirror, { sessionId, tokenId, reason }: RefusedRefresh): Promise<boolean> {
  // The service sends a token again only if no browser got an answer for it. Keycloak may refuse either attempt.
  if (tokenId && (await db.refreshAttempt.count({ where: { tokenId, timesSent: { gt: 1 } } })) > 0) return false;
  if (reason.includes("Maximum allowed refresh token reuse exceeded")) return true;
  if (!reason.includes("Stale token")) return false;
  // Keycloak says the same of an older token and of one that an admin has revoked.
  const [session] = await readSessions(keycloak, { userIds: [], sessionIds: [sessionId] });
  return session !== undefined && session.notBefore <= session.startedAt;
}

/** Treats a refusal by Keycloak as theft if the token was reused, and returns whether it was. */
export async function answerReuse(needs: WithSessions, refusal: RefusedRefresh): Promise<boolean> {
  const reused = await wasReuse(needs.mirror, refusal);
  if (reused) await endReachableSessions(needs, refusal);
  return reused;
}

/** A refresh token that is used twice is in two hands, so the sessions that it could reach end. */
export async function endReachableSessions(
  { mirror, sessions }: WithSessions,
  { keycloakId, sessionId }: TokenOwner,
): Promise<void> {
  const user = await mirror.db.user.findUnique({ where: { keycloakId } });
  if (!user) return;
  await sessions.revoking(user, async (tx) => {
    // Once: the refusal comes here from the request and again as an event, by when the person may be back.
    const fresh = await auditAll(tx, [
      { action: "session.token_reused", userId: user.id, sessionId, sourceId: `reuse:${sessionId}` },
    ]);
    const principal = fresh.length > 0 && (await readPrincipal(tx, user.keycloakId, sessionId));
    return principal ? revokeSessions(tx, fellowSessions(principal), "REFRESH_TOKEN_REUSE") : [];
  });
}
