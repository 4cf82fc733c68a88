import { type Database, json, prepared, type Transaction } from "../../base/db/client.ts";
import { parseStorableJson } from "../../base/db/storable.ts";
import { emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import { lockUsers } from "../locks.ts";
import type { KeycloakEvent } from "./messages.ts";
import { firstSeen } from "./seen-events.ts";

/** Opening another app in a session that is already there is no new sign-in. */
const isSignIn = ({ type, details }: KeycloakEvent) => type === "LOGIN" && !details.resumed;

const isLockout = ({ type }: KeycloakEvent) => /^USER_DISABLED_BY_(TEMPORARY|PERMANENT)_LOCKOUT$/.test(type);

/** Records sign-ins and lockouts, which no snapshot can tell. Each event counts once, and the newest sign-in wins. */
export async function recordSignIns(db: Database, all: KeycloakEvent[]): Promise<void> {
  const events = all.filter((event) => event.userId && (isSignIn(event) || isLockout(event)));
  if (events.length === 0) return;
  const keycloakIds = [...new Set(events.flatMap(({ userId }) => userId ?? []))];
  await db.$transaction(async (tx) => {
    await lockUsers(tx, keycloakIds);
    // A row without a username has been erased, and must stay blank.
    const where = { keycloakId: { in: keycloakIds }, OR: [{ deletedAt: null }, { username: { not: null } }] };
    const users = await tx.user.findMany({ where, select: { id: true, keycloakId: true } });
    const userIds = new Map(users.map(({ id, keycloakId }) => [keycloakId, id]));
    const announced: NewEvent[] = [];
    for (const event of await firstSeen(tx, events)) {
      const userId = userIds.get(event.userId ?? "");
      if (!userId) continue;
      if (isSignIn(event)) announced.push(await noteSignIn(tx, userId, event));
      else
        announced.push({ type: "auth.user.locked.v1", userId, data: { permanent: event.type.includes("PERMANENT") } });
    }
    await emitAll(tx, announced);
  });
}

/** The primary provider is the one that the user first signed in with. `keycloak` is its own login. */
async function noteSignIn(tx: Transaction, userId: string, event: KeycloakEvent): Promise<NewEvent> {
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
