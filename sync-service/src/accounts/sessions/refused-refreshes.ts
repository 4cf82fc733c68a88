import { appOfClient } from "../../api/policy.ts";
import type { EventSubscriber } from "../../mirror/consume/subscribers.ts";
import type { WithSessions } from "./session-mirror.ts";
import { answerReuse } from "./theft.ts";

/** Looks for a stolen token among those that Keycloak has refused to refresh. */
export function refusedRefreshSubscriber(needs: WithSessions): EventSubscriber {
  const { config, setUp } = needs;
  return {
    name: "follow-refused-refreshes",
    // How the realm's own clients treat their refresh tokens is their affair.
    wants: ({ type, clientId }) => type === "REFRESH_TOKEN_ERROR" && appOfClient(config, clientId) !== undefined,
    lane: "revocations",
    async follow(events) {
      if (!(await setUp()).accounts) return;
      for (const { sessionId, details } of events) {
        const { refresh_token_sub: keycloakId, refresh_token_id: tokenId, reason } = details;
        if (keycloakId && sessionId && reason) await answerReuse(needs, { keycloakId, sessionId, tokenId, reason });
      }
    },
  };
}
