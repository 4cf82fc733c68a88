import { appOfClient } from "../../api/policy.ts";
import type { Config } from "../config.ts";

/**
 * Takes one user's sessions, newest first, and returns the ids of the oldest ones that exceed the overall or per-app
 * limit. Keycloak's own limiter is not used because it ends the least recently used session instead.
 *
 * A session that is used by a client which is not an app in cloaksync.yaml is neither counted nor ended.
 */
export function sessionsOverLimit(
  sessions: { id: string; apps: string[] }[],
  config: Pick<Config, "apps" | "maxSessions">,
): string[] {
  const { maxSessions } = config;
  const counted = sessions.filter(({ apps }) => apps.length > 0 && apps.every((client) => appOfClient(config, client)));
  const kept: typeof sessions = [];
  const isFull = (client: string) =>
    kept.filter((each) => each.apps.includes(client)).length >=
    (appOfClient(config, client)?.maxSessions ?? maxSessions);
  for (const session of counted) if (kept.length < maxSessions && !session.apps.some(isFull)) kept.push(session);
  return counted.filter((session) => !kept.includes(session)).map(({ id }) => id);
}
