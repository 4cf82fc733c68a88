import { type Database, json, prepared, type Transaction } from "../../base/db/client.ts";
import { parseStorableJson } from "../../base/db/storable.ts";
import { emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import { lockUsers } from "../locks.ts";
import type { KeycloakEvent } from "./messages.ts";
import { deduplicateEvents } from "./seen-events.ts";

/** A `resumed` LOGIN event only means that an existing session opened another app, so it is not a new sign-in. */
const isSignIn = ({ type, details }: KeycloakEvent) => type === "LOGIN" && !details.resumed;

const isLockout = ({ type }: KeycloakEvent) => /^USER_DISABLED_BY_(TEMPORARY|PERMANENT)_LOCKOUT$/.test(type);

/**
 * Records sign-ins and lockouts, which appear only in events and not in Keycloak's user data. A redelivered event is
 * ignored, and an older sign-in never overwrites the time of a newer one.
 */
export async function recordSignIns(db: Database, all: KeycloakEvent[]): Promise<void> {
  const events = all.filter((event) => event.userId && (isSignIn(event) || isLockout(event)));
  if (events.length === 0) return;
  const keycloakIds = [...new Set(events.flatMap(({ userId }) => userId ?? []))];
  await db.$transaction(async (tx) => {
    await lockUsers(tx, keycloakIds);
    // Skip erased users (deleted, and without a username), because no personal data may be written to their rows again.
    const where = { keycloakId: { in: keycloakIds }, OR: [{ deletedAt: null }, { username: { not: null } }] };
    const users = await tx.user.findMany({ where, select: { id: true, keycloakId: true } });
    const userIds = new Map(users.map(({ id, keycloakId }) => [keycloakId, id]));
    const toEmit: NewEvent[] = [];
    for (const event of await deduplicateEvents(tx, events)) {
      const userId = userIds.get(event.userId ?? "");
      if (!userId) continue;
      if (isSignIn(event)) toEmit.push(await recordSignIn(tx, userId, event));
      else toEmit.push({ type: "auth.user.locked.v1", userId, data: { permanent: event.type.includes("PERMANENT") } });
    }
    await emitAll(tx, toEmit);
  });
}

/**
 * Stores the sign-in, and returns the event to emit. `primary_provider` is the identity provider of the user's first
 * sign-in, or `keycloak` if that sign-in used Keycloak's own login.
 */
async function recordSignIn(tx: Transaction, userId: string, event: KeycloakEvent): Promise<NewEvent> {
  const [at, provider] = [new Date(event.time), event.details.identity_provider ?? null];
  await tx.$executeRaw`${prepared}
    WITH identity AS (
      UPDATE identities SET last_sign_in_at = ${at}::timestamptz, claims = ${json(claimsOf(event))}
      WHERE user_id = ${userId}::uuid AND provider = ${provider}::text AND coalesce(last_sign_in_at < ${at}::timestamptz, true)
    )
    UPDATE users SET last_sign_in_at = greatest(last_sign_in_at, ${at}::timestamptz),
      primary_provider = coalesce(primary_provider, ${provider}::text, 'keycloak')
    WHERE id = ${userId}::uuid`;
  const data = { sessionId: event.sessionId ?? null, provider, app: event.clientId ?? null };
  return { type: "auth.user.logged_in.v1", userId, data };
}

function claimsOf({ details }: KeycloakEvent): unknown {
  try {
    return parseStorableJson(details.claims ?? "{}");
  } catch {
    return {};
  }
}
