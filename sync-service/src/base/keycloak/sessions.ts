import { z } from "zod";
import { callAdmin, unlessGone } from "./admin.ts";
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

/** The live sessions among those of the users and those with the ids. */
export function readSessions(
  keycloak: ServiceAccount,
  wanted: { userIds: string[]; sessionIds: string[] },
): Promise<SessionSnapshot[]> {
  return callExtension(keycloak, "sessions/lookup", z.array(sessionSnapshot), wanted);
}

const deleting = new Map<string, Promise<void>>();

/** A request and its job share one call: of two at once, the second can put the session back in Keycloak's cache a moment. */
export function deleteSession(keycloak: ServiceAccount, session: string): Promise<void> {
  const call =
    deleting.get(session) ??
    callAdmin(keycloak, (admin) =>
      admin.realms.deleteSession({ realm: keycloak.realm.name, session, isOffline: false }),
    )
      .catch(unlessGone)
      .finally(() => deleting.delete(session));
  deleting.set(session, call);
  return call;
}
