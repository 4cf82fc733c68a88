import { decodeJwt } from "jose";
import { json, prepared, type Transaction } from "../../base/db/client.ts";
import { parseStorableJson } from "../../base/db/storable.ts";
import { enqueue } from "../../base/jobs/job.ts";
import type { KeycloakEvent } from "../../mirror/consume/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { auditEntryFor } from "../audit/keycloak-events.ts";
import type { AuditEntry } from "../audit/record.ts";
import { auditAll } from "../audit/record.ts";
import { withUsers } from "../wishes/change-user.ts";
import { changeIn, noticeOfChange } from "./change-notices.ts";
import { reviewSignIn } from "./suspicious.ts";

/** An audit record, with the Keycloak event that it is made from. */
export type Happening = AuditEntry & { event: KeycloakEvent };

type Follower = (tx: Transaction, happening: Happening & { id: string }) => Promise<void>;

/** Records what happened, which no snapshot can tell. Each event counts once, and the newest sign-in wins. */
export class History {
  readonly #mirror: Mirror;
  readonly #followers: Follower[] = [followInAccount];

  constructor(mirror: Mirror) {
    this.#mirror = mirror;
  }

  /** For the areas above. A follower gets each new record of a user's doing, in its transaction, with that user locked. */
  follow(follower: Follower): void {
    this.#followers.push(follower);
  }

  async record(all: KeycloakEvent[]): Promise<void> {
    const { db, keycloak } = this.#mirror;
    // The service audits its own changes when it decides them.
    const ownId = decodeJwt(await keycloak.token()).sub;
    const events = all.filter((event) => event.actorId !== ownId && auditEntryFor(event, new Map()));
    if (events.length === 0) return;
    const entries = await happeningsIn(db, events);
    const toLock = events.flatMap(({ kind, userId }) => (kind === "user" && userId ? { keycloakId: userId } : []));
    if (events.every((event) => event.kind === "admin" && !changeIn(event))) return void (await auditAll(db, entries));
    await withUsers(db, toLock, async (tx) => {
      for (const happening of await auditAll(tx, entries))
        for (const follow of this.#followers) await follow(tx, happening);
    });
  }
}

/** Without those about somebody who has been erased. */
async function happeningsIn(db: Transaction, events: KeycloakEvent[]): Promise<Happening[]> {
  const keycloakIds = [...new Set(events.flatMap((event) => [event.userId ?? [], event.actorId ?? []].flat()))];
  const known = await db.$queryRaw<{ id: string; keycloakId: string; erased: boolean }[]>`${prepared}
    SELECT u.*, EXISTS (SELECT FROM erasures WHERE user_id = u.id AND started_at IS NOT NULL) AS erased
    FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted,
      LATERAL (SELECT id, keycloak_id AS "keycloakId" FROM users WHERE keycloak_id = wanted LIMIT 1) AS u`;
  const userIds = new Map(known.map((user) => [user.keycloakId, user.id]));
  const erased = new Set(known.filter((user) => user.erased).map((user) => user.id));
  const tenantIds = await tenantsOfProviders(db, events);
  return events.flatMap((event) => {
    const entry = auditEntryFor(event, userIds);
    return entry && !erased.has(entry.userId ?? "")
      ? { ...entry, tenantId: tenantIds.get(entry.provider ?? ""), event }
      : [];
  });
}

/** The tenant of each tenant's provider that the events name, by alias. */
async function tenantsOfProviders(db: Transaction, events: KeycloakEvent[]): Promise<Map<string, string>> {
  const aliases = [...new Set(events.flatMap(({ details }) => details.identity_provider ?? []))];
  const rows =
    aliases.length === 0
      ? []
      : await db.tenantProvider.findMany({
          where: { alias: { in: aliases } },
          select: { alias: true, tenantId: true },
        });
  return new Map(rows.map(({ alias, tenantId }) => [alias, tenantId]));
}

async function followInAccount(
  tx: Transaction,
  { id, action, userId, provider = null, event }: Parameters<Follower>[1],
): Promise<void> {
  if (!userId) return;
  if (action === "sign_in.succeeded") {
    await noteSignIn(tx, userId, provider, event);
    await enqueue(tx, reviewSignIn, { auditId: id });
    await emit(tx, {
      type: "auth.user.logged_in.v1",
      userId,
      data: { sessionId: event.sessionId ?? null, provider, app: event.clientId ?? null },
    });
  } else if (action === "account.locked") {
    await emit(tx, { type: "auth.user.locked.v1", userId, data: { permanent: event.type.includes("PERMANENT") } });
  }
  const change = changeIn(event);
  if (change) await enqueue(tx, noticeOfChange, { userId, at: event.time, ...change });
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
