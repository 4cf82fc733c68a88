import { type Database, json, prepared } from "../../base/db/client.ts";
import { enqueue } from "../../base/jobs/job.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import { refreshSessionsJob } from "../sessions/jobs.ts";
import type { Hint, KeycloakEvent } from "./messages.ts";

const endsSessions = ({ type, path }: KeycloakEvent) =>
  /^(LOGOUT|UPDATE_CREDENTIAL|USER_SESSION|REVOKE_GRANT)/.test(type) || /logout(-all)?$|\/consents\//.test(path ?? "");

/** Enqueues a job to refresh the sessions that a batch of messages may have started or ended. */
export async function scheduleSessionRefresh(db: Database, hints: Hint[]): Promise<void> {
  const events = hints.flatMap((hint) => hint.event ?? []);
  const named = hints.flatMap((hint) => hint.userIds);
  const usersWithSessions = await db.$queryRaw<{ id: string }[]>`${prepared}
    SELECT id FROM jsonb_array_elements_text(${json(named)}) AS named(id) WHERE (
      SELECT EXISTS (SELECT FROM sessions WHERE user_id = u.id AND revoked_at IS NULL) FROM users u WHERE keycloak_id = named.id)`;
  const signedIn = events.flatMap(({ type, userId = [] }) =>
    type === "LOGIN" || type === "CODE_TO_TOKEN" ? userId : [],
  );
  // Refresh after a sign-out or similar event even if the user has no session row yet, because the event can arrive
  // before the job that stores the session has run.
  const endings = events.filter(endsSessions);
  const payload = {
    keycloakIds: [
      ...new Set([
        ...usersWithSessions.map(({ id }) => id),
        ...signedIn,
        ...endings.flatMap(({ userId }) => userId ?? []),
      ]),
    ],
    sessionIds: endings.flatMap(({ sessionId }) => sessionId ?? []),
    everybody: endings.some(({ path }) => path?.endsWith("logout-all")),
  };
  if (endings.length > 0) {
    // Refresh now and again a second later, because Keycloak evicts a session from its cache only after the commit that
    // sent the event. The first run may still see the session as live.
    for (const runAt of [undefined, fromNow(SECOND)])
      await enqueue(db, refreshSessionsJob, payload, { lane: "revocations", runAt });
  } else if (payload.keycloakIds.length > 0) {
    await enqueue(db, refreshSessionsJob, payload, { lane: "general" });
  }
}
