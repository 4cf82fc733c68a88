import { appOfClient } from "../../api/policy.ts";
import type { EventSubscriber } from "../../mirror/consume/subscribers.ts";
import type { WithSessions } from "./session-mirror.ts";
import { revokeIfReused } from "./token-reuse.ts";

/** Checks Keycloak's events about failed token refreshes for a reused refresh token, which is treated as stolen. */
export function refusedRefreshSubscriber(accounts: WithSessions): EventSubscriber {
  const { config, setUp } = accounts;
  return {
    name: "follow-refused-refreshes",
    // Only the apps in cloaksync.yaml are checked. We do not police how the realm's other clients use refresh tokens.
    wants: ({ type, clientId }) => type === "REFRESH_TOKEN_ERROR" && appOfClient(config, clientId) !== undefined,
    lane: "revocations",
    async handleEvents(events) {
      if (!(await setUp()).accounts) return;
      for (const { sessionId, details } of events) {
        const { refresh_token_sub: keycloakId, refresh_token_id: tokenId, reason } = details;
        if (keycloakId && sessionId && reason)
          await revokeIfReused(accounts, { keycloakId, sessionId, tokenId, reason });
      }
    },
  };
}
