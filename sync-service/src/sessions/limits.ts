import type { Config } from "../runtime/config.ts";

/** Which of one user's sessions, given newest first, are too many. Keycloak's limiter would end the least used instead. */
export function overLimit(
  sessions: { id: string; apps: string[] }[],
  { apps, maxSessions }: Pick<Config, "apps" | "maxSessions">,
): string[] {
  const kept: typeof sessions = [];
  const isFull = (app: string) =>
    kept.filter((each) => each.apps.includes(app)).length >= (apps.get(app)?.maxSessions ?? maxSessions);
  for (const session of sessions) if (kept.length < maxSessions && !session.apps.some(isFull)) kept.push(session);
  return sessions.filter((session) => !kept.includes(session)).map(({ id }) => id);
}
