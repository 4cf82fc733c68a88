import { appOfClient } from "../../api/policy.ts";
import type { Config } from "../config.ts";

/**
 * Which of one user's sessions, given newest first, are too many. Keycloak's limiter would end the least used instead.
 * One that a client of the realm's own uses is not ours to count or to end.
 */
export function overLimit(
  sessions: { id: string; apps: string[] }[],
  config: Pick<Config, "apps" | "maxSessions">,
): string[] {
  const { maxSessions } = config;
  const ours = sessions.filter(({ apps }) => apps.length > 0 && apps.every((client) => appOfClient(config, client)));
  const kept: typeof sessions = [];
  const isFull = (client: string) =>
    kept.filter((each) => each.apps.includes(client)).length >=
    (appOfClient(config, client)?.maxSessions ?? maxSessions);
  for (const session of ours) if (kept.length < maxSessions && !session.apps.some(isFull)) kept.push(session);
  return ours.filter((session) => !kept.includes(session)).map(({ id }) => id);
}
