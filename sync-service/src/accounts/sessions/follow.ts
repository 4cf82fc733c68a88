import { z } from "zod";
import { json, prepared } from "../../base/db/client.ts";
import { enqueue, type Job } from "../../base/jobs/job.ts";
import { fromNow } from "../../base/runtime/time.ts";
import type { Hint, KeycloakEvent } from "../../mirror/consume/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import type { CurrentSetUp } from "../access/set-up.ts";
import { appOfClient, type Config } from "../config.ts";
import type { SessionMirror } from "./session-mirror.ts";
import { answerReuse } from "./theft.ts";

const payload = z.object({ keycloakIds: z.array(z.string()) });
export const recheckSessions: Job<z.output<typeof payload>> = {
  name: "recheck-sessions",
  payload,
  lanes: ["revocations"],
};

const endsSessions = ({ type, path }: KeycloakEvent) =>
  /^(LOGOUT|UPDATE_CREDENTIAL|USER_SESSION)/.test(type) || /logout(-all)?$/.test(path ?? "");

/** Refreshes the sessions that a batch of messages may have begun or ended. */
export async function followSessions(
  { mirror, sessions, config, setUp }: { mirror: Mirror; sessions: SessionMirror; config: Config; setUp: CurrentSetUp },
  hints: Hint[],
): Promise<void> {
  const events = hints.flatMap((hint) => hint.event ?? []);
  const named = hints.flatMap((hint) => hint.userIds);
  const sessionIds = events.flatMap((event) => event.sessionId ?? []);
  // An admin's logout of the whole realm names nobody.
  const everybody = events.some((event) => event.path?.endsWith("logout-all"));
  const holders = await mirror.db.$queryRaw<{ id: string }[]>`${prepared}
    SELECT (SELECT keycloak_id FROM users WHERE id = user_id AND EXISTS (SELECT FROM sessions WHERE user_id = users.id AND revoked_at IS NULL)) AS id
    FROM (
      SELECT (SELECT id FROM users WHERE keycloak_id = named) AS user_id FROM jsonb_array_elements_text(${json(named)}) AS named
      UNION SELECT (SELECT user_id FROM sessions WHERE id = named) FROM jsonb_array_elements_text(${json(sessionIds)}) AS named
      UNION SELECT user_id FROM sessions WHERE ${everybody} AND revoked_at IS NULL
    ) AS concerned`;
  const signedIn = events.flatMap((event) =>
    event.type === "LOGIN" || event.type === "CODE_TO_TOKEN" ? (event.userId ?? []) : [],
  );
  const keycloakIds = [...new Set([...holders.flatMap(({ id }) => id ?? []), ...signedIn])];
  await sessions.refresh(keycloakIds);

  if (keycloakIds.length > 0 && events.some(endsSessions)) {
    // Keycloak takes a session out of its cache only after the commit that sent the event.
    await enqueue(mirror.db, recheckSessions, { keycloakIds }, { runAt: fromNow(1_000) });
  }
  for (const { type, sessionId, details, clientId } of events) {
    const { refresh_token_sub: keycloakId, refresh_token_id: tokenId, reason } = details;
    if (type !== "REFRESH_TOKEN_ERROR" || !keycloakId || !sessionId || !reason) continue;
    // How the realm's own clients treat their refresh tokens is their affair.
    if (appOfClient(config, clientId) && (await setUp()).accounts)
      await answerReuse({ mirror, sessions }, { keycloakId, sessionId, tokenId, reason });
  }
}
