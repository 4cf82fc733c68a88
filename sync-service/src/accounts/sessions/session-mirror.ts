import { json, prepared, type Transaction } from "../db/client.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import { deleteSession, readSessions, type SessionSnapshot } from "../keycloak/sessions.ts";
import { type UserKey, withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import type { Config } from "../runtime/config.ts";
import { MINUTE } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { withDeadline } from "../runtime/waiting.ts";
import { EMAIL_DOMAIN, SESSION_IS_BARRED } from "../sso/barred.ts";
import type { Session } from "./document.ts";
import { overLimit } from "./limits.ts";
import { revokeSessions } from "./revoke.ts";

/** Keycloak reads sessions user by user, and the users stay locked meanwhile. */
const USERS_AT_ONCE = 50;

/** Keeps the sessions table equal to Keycloak's, in the way of the users: lock, read, write. Revoking is for good. */
export class SessionMirror {
  readonly #mirror: Mirror;
  readonly #config: Config;
  readonly #vault: Vault;

  constructor(mirror: Mirror, config: Config, vault: Vault) {
    this.#mirror = mirror;
    this.#config = config;
    this.#vault = vault;
  }

  async refresh(keycloakIds: string[], sessionIds: string[] = []): Promise<void> {
    for (let from = 0; from < keycloakIds.length; from += USERS_AT_ONCE) {
      const users = keycloakIds.slice(from, from + USERS_AT_ONCE).map((keycloakId) => ({ keycloakId }));
      await withUsers(this.#mirror.db, users, (tx) =>
        this.#refreshLocked(
          tx,
          users.map((user) => user.keycloakId),
          sessionIds,
        ),
      );
    }
  }

  async #refreshLocked(tx: Transaction, userIds: string[], alsoSessionIds: string[]): Promise<void> {
    const ofUsers = { user: { keycloakId: { in: userIds } } };
    const readLive = () =>
      tx.session.findMany({
        where: { ...ofUsers, revokedAt: null },
        select: { id: true, apps: true, userId: true, user: { select: { status: true } } },
        orderBy: [{ startedAt: "desc" }, { number: "desc" }],
      });
    const known = (await readLive()).map(({ id }) => id);
    const current = await readSessions(this.#mirror.keycloak, { userIds, sessionIds: [...known, ...alsoSessionIds] });
    await this.#store(
      tx,
      current.filter(({ userId }) => userIds.includes(userId)),
    );

    const ended = known.filter((id) => !current.some((session) => session.id === id));
    if (ended.length > 0) await revokeSessions(tx, { id: { in: ended } }, "ENDED_IN_KEYCLOAK");
    const against = await tx.$queryRaw<{ id: string }[]>`${prepared}
      SELECT s.id FROM users u JOIN sessions s ON s.user_id = u.id
      WHERE keycloak_id = ANY (ARRAY(SELECT jsonb_array_elements_text(${json(userIds)}))) AND revoked_at IS NULL AND ${SESSION_IS_BARRED}`;
    if (against.length > 0) await revokeSessions(tx, { id: { in: against.map(({ id }) => id) } }, "SSO_POLICY");
    const live = await readLive();
    const barred = live.filter(({ user }) => user.status !== "ACTIVE").map(({ id }) => id);
    if (barred.length > 0) await revokeSessions(tx, { id: { in: barred } }, "USER_INACTIVE");
    const excess = [...new Set(live.map(({ userId }) => userId))].flatMap((id) =>
      overLimit(
        live.filter(({ userId }) => userId === id),
        this.#config,
      ),
    );
    if (excess.length > 0) await revokeSessions(tx, { id: { in: excess } }, "SESSION_LIMIT");
  }

  async #store(tx: Transaction, sessions: SessionSnapshot[]): Promise<void> {
    if (sessions.length === 0) return;
    const rows = sessions.map(({ ipAddress, device, ...session }) => ({
      ...session,
      ...device,
      ipHash: ipAddress && this.#vault.hash("ip", ipAddress),
    }));
    await tx.$executeRaw`${prepared}
      INSERT INTO sessions AS s (id, user_id, apps, provider, browser, os, ip_hash, started_at, last_seen_at, expires_at)
      SELECT r.id, u.id, "clientIds", provider, browser, os, "ipHash", "startedAt", "refreshedAt", "expiresAt"
      FROM jsonb_to_recordset(${json(rows)}) AS r(id text, "userId" text, "clientIds" text[], provider text, browser text,
        os text, "ipHash" text, "startedAt" timestamptz, "refreshedAt" timestamptz, "expiresAt" timestamptz)
      JOIN users u ON u.keycloak_id = "userId" ORDER BY "startedAt"
      ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at,
        provider = coalesce(excluded.provider, s.provider),
        last_seen_at = greatest(s.last_seen_at, excluded.last_seen_at),
        apps = s.apps || ARRAY(SELECT unnest(excluded.apps) EXCEPT SELECT unnest(s.apps))
      WHERE s.revoked_at IS NULL`;
  }

  /** Ends in Keycloak too the sessions that a tenant's providers or policy no longer allow. The API refuses them already. */
  async endBarred(tenantId: string): Promise<void> {
    const barred = await this.#mirror.db.$queryRaw<{ id: string; keycloakId: string }[]>`
      SELECT s.id, keycloak_id AS "keycloakId" FROM sessions s JOIN users u ON u.id = s.user_id
      WHERE revoked_at IS NULL AND (
        s.provider IN (SELECT alias FROM tenant_providers WHERE tenant_id = ${tenantId}::uuid)
        OR ${EMAIL_DOMAIN} IN (SELECT name FROM domains WHERE tenant_id = ${tenantId}::uuid)
      ) AND ${SESSION_IS_BARRED}`;
    await this.refresh([...new Set(barred.map(({ keycloakId }) => keycloakId))]);
    for (const { id } of barred) await deleteSession(this.#mirror.keycloak, id);
  }

  /** At most one write a minute for each session. */
  async noteSeen({ id, lastSeenAt }: Session): Promise<void> {
    if (Date.now() - Date.parse(lastSeenAt) < MINUTE) return;
    await this.#mirror.db.session.updateMany({ where: { id }, data: { lastSeenAt: new Date() } });
  }

  /**
   * Runs a transaction that revokes sessions of a user, and returns what that returns: their ids. Where Keycloak can be
   * reached, sessions too new to be mirrored are included, and all are over there too when this returns.
   */
  async revoking(user: UserKey, revoke: (tx: Transaction) => Promise<string[]>): Promise<string[]> {
    const unlessDown = (work: Promise<unknown>) =>
      work.catch((error) => {
        if (!(error instanceof KeycloakError)) throw error;
      });
    await unlessDown(this.refresh([user.keycloakId]));
    const ids = await withUsers(this.#mirror.db, [user], revoke);
    await withDeadline(3_000, Promise.all(ids.map((id) => deleteSession(this.#mirror.keycloak, id)))).catch(() => {
      // Their jobs will do it.
    });
    return ids;
  }
}
