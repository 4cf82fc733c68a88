import { json, prepared, type Transaction } from "../../base/db/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { deleteSession, readSessions, type SessionSnapshot } from "../../base/keycloak/sessions.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { EMAIL_DOMAIN, SESSION_IS_BARRED } from "../access/barred.ts";
import type { CurrentSetUp } from "../access/set-up.ts";
import type { Config } from "../config.ts";
import { type UserKey, withUsers, withUsersAndKeycloak } from "../wishes/change-user.ts";
import { overLimit } from "./limits.ts";
import { revokeSessions } from "./revoke.ts";

/** Keycloak reads sessions user by user, and the users stay locked meanwhile. */
const USERS_AT_ONCE = 50;

/** Newest first. */
function liveSessionsOf(tx: Transaction, keycloakIds: string[]) {
  return tx.session.findMany({
    where: { user: { keycloakId: { in: keycloakIds } }, revokedAt: null },
    select: { id: true, apps: true, provider: true, userId: true, user: { select: { status: true } } },
    orderBy: [{ startedAt: "desc" }, { number: "desc" }],
  });
}

/** Keeps the sessions table equal to Keycloak's, in the way of the users: lock, read, write. Revoking is for good. */
export class SessionMirror {
  readonly #mirror: Mirror;
  readonly #config: Config;
  readonly #vault: Vault;
  readonly #setUp: CurrentSetUp;

  constructor({ mirror, config, vault, setUp }: { mirror: Mirror; config: Config; vault: Vault; setUp: CurrentSetUp }) {
    this.#setUp = setUp;
    this.#mirror = mirror;
    this.#config = config;
    this.#vault = vault;
  }

  async refresh(keycloakIds: string[], sessionIds: string[] = []): Promise<void> {
    for (let from = 0; from < keycloakIds.length; from += USERS_AT_ONCE) {
      const userIds = keycloakIds.slice(from, from + USERS_AT_ONCE);
      const { accounts } = await this.#setUp();
      await withUsersAndKeycloak(
        this.#mirror.db,
        userIds.map((keycloakId) => ({ keycloakId })),
        async (tx) => {
          await this.#copy(tx, userIds, sessionIds);
          if (accounts) await this.#enforce(tx, userIds);
        },
      );
    }
  }

  async #copy(tx: Transaction, userIds: string[], alsoSessionIds: string[]): Promise<void> {
    const known = (await liveSessionsOf(tx, userIds)).map(({ id }) => id);
    const current = await readSessions(this.#mirror.keycloak, { userIds, sessionIds: [...known, ...alsoSessionIds] });
    await this.#store(
      tx,
      current.filter(({ userId }) => userIds.includes(userId)),
    );

    const ended = known.filter((id) => !current.some((session) => session.id === id));
    if (ended.length > 0) await revokeSessions(tx, { id: { in: ended } }, "ENDED_IN_KEYCLOAK");
  }

  async #enforce(tx: Transaction, userIds: string[]): Promise<void> {
    const against = await tx.$queryRaw<{ id: string }[]>`${prepared}
      SELECT s.id FROM users u JOIN sessions s ON s.user_id = u.id
      WHERE keycloak_id = ANY (ARRAY(SELECT jsonb_array_elements_text(${json(userIds)}))) AND revoked_at IS NULL AND ${SESSION_IS_BARRED}`;
    if (against.length > 0) await revokeSessions(tx, { id: { in: against.map(({ id }) => id) } }, "SSO_POLICY");
    const live = await liveSessionsOf(tx, userIds);
    const barred = live.filter(({ user }) => user.status !== "ACTIVE").map(({ id }) => id);
    if (barred.length > 0) await revokeSessions(tx, { id: { in: barred } }, "USER_INACTIVE");
    const aliases = live.flatMap(({ provider }) => provider ?? []);
    const ofTenants =
      aliases.length === 0
        ? []
        : await tx.tenantProvider.findMany({ where: { alias: { in: aliases } }, select: { alias: true } });
    // A tenant's provider has a cap of its own, or it could push the person's other sessions out.
    const capOf = ({ userId, provider }: (typeof live)[number]) =>
      ofTenants.some(({ alias }) => alias === provider) ? `${userId} ${provider}` : userId;
    const excess = [...new Set(live.map(capOf))].flatMap((cap) =>
      overLimit(
        live.filter((session) => capOf(session) === cap),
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
    await this.#forgetPredecessors(tx, sessions);
    await tx.$executeRaw`${prepared}
      INSERT INTO sessions AS s (id, user_id, apps, provider, impersonator_id, browser, os, ip_hash, started_at, last_seen_at, expires_at)
      SELECT r.id, u.id, "clientIds", provider, "impersonatorId", browser, os, "ipHash", "startedAt", "refreshedAt", "expiresAt"
      FROM jsonb_to_recordset(${json(rows)}) AS r(id text, "userId" text, "clientIds" text[], provider text,
        "impersonatorId" text, browser text, os text, "ipHash" text, "startedAt" timestamptz, "refreshedAt" timestamptz, "expiresAt" timestamptz)
      JOIN users u ON u.keycloak_id = "userId" ORDER BY "startedAt"
      ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at,
        provider = coalesce(excluded.provider, s.provider), impersonator_id = excluded.impersonator_id,
        last_seen_at = greatest(s.last_seen_at, excluded.last_seen_at),
        apps = s.apps || ARRAY(SELECT unnest(excluded.apps) EXCEPT SELECT unnest(s.apps))
      WHERE s.revoked_at IS NULL`;
  }

  /** Without our login steps, Keycloak can give a new session the id of one that has ended. */
  async #forgetPredecessors(tx: Transaction, sessions: SessionSnapshot[]): Promise<void> {
    const earlier = await tx.$queryRaw<{ id: string }[]>`${prepared}
      SELECT id FROM jsonb_to_recordset(${json(sessions.map(({ id, startedAt }) => ({ id, startedAt })))}) AS r(id text, "startedAt" timestamptz)
      WHERE (SELECT started_at FROM sessions WHERE id = r.id) < date_trunc('second', "startedAt")`;
    if (earlier.length === 0) return;
    const where = { id: { in: earlier.map(({ id }) => id) } };
    await revokeSessions(tx, where, "ENDED_IN_KEYCLOAK");
    await tx.session.deleteMany({ where });
  }

  /** Ends in Keycloak too the sessions that a tenant's providers or policy no longer allow. The API refuses them already. */
  async endBarred(tenantId: string): Promise<void> {
    const barred = await this.#mirror.db.$queryRaw<{ id: string; keycloakId: string }[]>`
      SELECT s.id, keycloak_id AS "keycloakId" FROM sessions s JOIN users u ON u.id = s.user_id
      WHERE revoked_at IS NULL AND s.user_id = ANY (ARRAY(
        SELECT user_id FROM sessions WHERE provider IN (SELECT alias FROM tenant_providers WHERE tenant_id = ${tenantId}::uuid)
        UNION SELECT u.id FROM domains d, users u WHERE tenant_id = ${tenantId}::uuid AND ${EMAIL_DOMAIN} = d.name
      )) AND ${SESSION_IS_BARRED}`;
    await this.refresh([...new Set(barred.map(({ keycloakId }) => keycloakId))]);
    for (const { id } of barred) await deleteSession(this.#mirror.keycloak, id);
  }

  /**
   * Runs a transaction that revokes sessions of a user, and returns what that returns: their ids. Where Keycloak can be
   * reached, sessions too new to be mirrored are included, and all are over there too when this returns.
   */
  revoking(user: UserKey, revoke: (tx: Transaction) => Promise<string[]>): Promise<string[]> {
    return this.#mirror.db.shares.withHeadStart(() => this.#revoke(user, revoke));
  }

  async #revoke(user: UserKey, revoke: (tx: Transaction) => Promise<string[]>): Promise<string[]> {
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
