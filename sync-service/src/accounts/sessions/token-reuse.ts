import { readPrincipal } from "../../api/access/principal.ts";
import { visibleSessionsFilter } from "../../api/access/tenant-scope.ts";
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
  /** The error text that Keycloak gave for the refusal. */
  reason: string;
}

async function wasReuse({ db, keycloak }: Mirror, { sessionId, tokenId, reason }: RefusedRefresh): Promise<boolean> {
  // This service resends a token only if no browser received the first response. Keycloak may refuse either attempt as
  // a reuse, but that is our own retry and not theft.
  if (tokenId && (await db.refreshAttempt.count({ where: { tokenId, timesSent: { gt: 1 } } })) > 0) return false;
  if (reason.includes("Maximum allowed refresh token reuse exceeded")) return true;
  if (!reason.includes("Stale token")) return false;
  // Keycloak says "Stale token" both for a superseded token and for one that an admin revoked with a not-before time.
  // It was a reuse only if the session is still live and no such revocation applies to it.
  const [session] = await readSessions(keycloak, { userIds: [], sessionIds: [sessionId] });
  return session !== undefined && session.notBefore <= session.startedAt;
}

/**
 * If Keycloak refused a refresh because the token had been used before, revokes the user's sessions. Returns whether
 * that was the reason.
 */
export async function revokeIfReused(accounts: WithSessions, refusal: RefusedRefresh): Promise<boolean> {
  const reused = await wasReuse(accounts.mirror, refusal);
  if (reused) await revokeAfterTokenReuse(accounts, refusal);
  return reused;
}

/**
 * Revokes the user's sessions, because a refresh token that is used twice is assumed to have been stolen. If the
 * token's session came through a tenant's identity provider, only sessions from that provider are revoked.
 */
export async function revokeAfterTokenReuse(
  { mirror, sessions }: WithSessions,
  { keycloakId, sessionId }: TokenOwner,
): Promise<void> {
  const user = await mirror.db.user.findUnique({ where: { keycloakId } });
  if (!user) return;
  await sessions.withRevocation(user, async (tx) => {
    // The same reuse is reported twice: by the failed request, and later by Keycloak's event. The unique `sourceId`
    // makes us act only once, because the user may have signed in again in between.
    const fresh = await auditAll(tx, [
      { action: "session.token_reused", userId: user.id, sessionId, sourceId: `reuse:${sessionId}` },
    ]);
    const principal = fresh.length > 0 && (await readPrincipal(tx, user.keycloakId, sessionId));
    return principal ? revokeSessions(tx, visibleSessionsFilter(principal), "REFRESH_TOKEN_REUSE") : [];
  });
}
