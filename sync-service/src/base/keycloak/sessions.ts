import { z } from "zod";
import { callAdmin, ignoreNotFound } from "./admin.ts";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";
import { optionalText } from "./snapshot.ts";

const time = z.number().transform((milliseconds) => new Date(milliseconds));

const sessionSnapshot = z.object({
  id: z.string(),
  userId: z.string(),
  startedAt: time,
  refreshedAt: time,
  expiresAt: time,
  notBefore: time,
  clientIds: z.array(z.string()),
  provider: optionalText,
  impersonatorId: optionalText,
  ipAddress: optionalText,
  device: z.object({ browser: optionalText, os: optionalText }),
});

export type SessionSnapshot = z.output<typeof sessionSnapshot>;

/** Reads the live sessions that belong to any of `userIds` or have any of `sessionIds`. */
export function readSessions(
  keycloak: ServiceAccount,
  wanted: { userIds: string[]; sessionIds: string[] },
): Promise<SessionSnapshot[]> {
  return callExtension(keycloak, "sessions/lookup", z.array(sessionSnapshot), wanted);
}

const deletionsInFlight = new Map<string, Promise<void>>();

/**
 * Ends a user session in Keycloak. Concurrent calls for one session, as from a request and the job that it enqueued,
 * share one HTTP call. If two deletions overlap, the second can briefly put the session back in Keycloak's cache.
 */
export function deleteSession(keycloak: ServiceAccount, session: string): Promise<void> {
  const call =
    deletionsInFlight.get(session) ??
    callAdmin(keycloak, (admin) =>
      admin.realms.deleteSession({ realm: keycloak.realm.name, session, isOffline: false }),
    )
      .catch(ignoreNotFound)
      .finally(() => deletionsInFlight.delete(session));
  deletionsInFlight.set(session, call);
  return call;
}
