import { type Database, json, prepared } from "../../base/db/client.ts";
import { enqueue } from "../../base/jobs/job.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import { refreshSessionsJob } from "../sessions/jobs.ts";
import type { Hint, KeycloakEvent } from "./messages.ts";

const endsSessions = ({ type, path }: KeycloakEvent) =>
  /^(LOGOUT|UPDATE_CREDENTIAL|USER_SESSION|REVOKE_GRANT)/.test(type) || /logout(-all)?$|\/consents\//.test(path ?? "");

/** Has a job refresh the sessions that a batch of messages may have begun or ended. */
export async function scheduleSessionRefresh(db: Database, hints: Hint[]): Promise<void> {
  const events = hints.flatMap((hint) => hint.event ?? []);
  const named = hints.flatMap((hint) => hint.userIds);
  const holders = await db.$queryRaw<{ id: string }[]>`${prepared}
    SELECT id FROM jsonb_array_elements_text(${json(named)}) AS named(id) WHERE (
      SELECT EXISTS (SELECT FROM sessions WHERE user_id = u.id AND revoked_at IS NULL) FROM users u WHERE keycloak_id = named.id)`;
  const signedIn = events.flatMap(({ type, userId = [] }) =>
    type === "LOGIN" || type === "CODE_TO_TOKEN" ? userId : [],
  );
  // These count also for a session that has no row yet, since they can overtake the job that stores it.
  const endings = events.filter(endsSessions);
  const payload = {
    keycloakIds: [
      ...new Set([...holders.map(({ id }) => id), ...signedIn, ...endings.flatMap(({ userId }) => userId ?? [])]),
    ],
    sessionIds: endings.flatMap(({ sessionId }) => sessionId ?? []),
    everybody: endings.some(({ path }) => path?.endsWith("logout-all")),
  };
  if (endings.length > 0) {
    // Twice, because Keycloak takes a session out of its cache only after the commit that sent the event.
    for (const runAt of [undefined, fromNow(SECOND)])
      await enqueue(db, refreshSessionsJob, payload, { lane: "revocations", runAt });
  } else if (payload.keycloakIds.length > 0) {
    await enqueue(db, refreshSessionsJob, payload, { lane: "general" });
  }
}
