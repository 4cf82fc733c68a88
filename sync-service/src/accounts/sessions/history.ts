import { decodeJwt } from "jose";
import { auditEntryFor } from "../audit/keycloak-events.ts";
import { auditAll } from "../audit/record.ts";
import { json, prepared, type Transaction } from "../db/client.ts";
import { parseStorableJson } from "../db/storable.ts";
import { emit, emitAll } from "../events/emit.ts";
import { enqueue } from "../jobs/job.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { KeycloakEvent } from "../mirror/messages.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { followAttempt, tenantsOfProviders } from "../sso/sign-ins.ts";
import { reviewSignIn } from "./suspicious.ts";

/** Records what happened, which no snapshot can tell. Each event counts once, and the newest sign-in wins. */
export async function recordHistory({ db, keycloak }: Mirror, all: KeycloakEvent[]): Promise<void> {
  // The service audits its own changes when it decides them.
  const ownId = decodeJwt(await keycloak.token()).sub;
  const events = all.filter((event) => event.actorId !== ownId && auditEntryFor(event, new Map()));
  if (events.length === 0) return;
  const keycloakIds = [...new Set(events.flatMap((event) => [event.userId ?? [], event.actorId ?? []].flat()))];
  const known = await db.$queryRaw<{ id: string; keycloakId: string; erased: boolean }[]>`${prepared}
    SELECT u.*, EXISTS (SELECT FROM erasures WHERE user_id = u.id AND started_at IS NOT NULL) AS erased
    FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted,
      LATERAL (SELECT id, keycloak_id AS "keycloakId" FROM users WHERE keycloak_id = wanted LIMIT 1) AS u`;
  const userIds = new Map(known.map((user) => [user.keycloakId, user.id]));
  const erased = new Set(known.filter((user) => user.erased).map((user) => user.id));
  const tenantIds = await tenantsOfProviders(db, events);
  const entries = events.flatMap((event) => {
    const entry = auditEntryFor(event, userIds);
    return entry && !erased.has(entry.userId ?? "")
      ? { ...entry, tenantId: tenantIds.get(entry.provider ?? ""), event }
      : [];
  });

  const toLock = events.flatMap(({ kind, userId }) => (kind === "user" && userId ? { keycloakId: userId } : []));
  if (events.every(({ kind }) => kind === "admin")) return void (await auditAll(db, entries));
  await withUsers(db, toLock, async (tx) => {
    for (const { id, action, userId, tenantId, provider = null, event } of await auditAll(tx, entries)) {
      if (userId && action === "sign_in.succeeded") {
        await noteSignIn(tx, userId, provider, event);
        await enqueue(tx, reviewSignIn, { auditId: id });
        await emit(tx, {
          type: "auth.user.logged_in.v1",
          userId,
          data: { sessionId: event.sessionId ?? null, provider, app: event.clientId ?? null },
        });
      } else if (userId && action === "account.locked") {
        await emit(tx, { type: "auth.user.locked.v1", userId, data: { permanent: event.type.includes("PERMANENT") } });
      }
      if (tenantId && provider)
        await emitAll(tx, await followAttempt(tx, { action, userId, tenantId, provider, event }));
    }
  });
}

/** The primary provider is the one that the user first signed in with. `keycloak` is its own login. */
async function noteSignIn(
  tx: Transaction,
  userId: string,
  provider: string | null,
  event: KeycloakEvent,
): Promise<void> {
  const at = new Date(event.time);
  await tx.$executeRaw`${prepared}
    WITH identity AS (
      UPDATE identities SET last_sign_in_at = ${at}::timestamptz, claims = ${json(claimsOf(event))}
      WHERE user_id = ${userId}::uuid AND provider = ${provider}::text AND coalesce(last_sign_in_at < ${at}::timestamptz, true)
    )
    UPDATE users SET last_sign_in_at = greatest(last_sign_in_at, ${at}::timestamptz),
      primary_provider = coalesce(primary_provider, ${provider}::text, 'keycloak')
    WHERE id = ${userId}::uuid`;
}

function claimsOf({ details }: KeycloakEvent): unknown {
  try {
    return parseStorableJson(details.claims ?? "{}");
  } catch {
    return {};
  }
}
