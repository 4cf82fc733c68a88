import { EMAIL_DOMAIN, SESSION_IS_BLOCKED } from "../../api/access/blocked-sessions.ts";
import type { Transaction } from "../../base/db/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { deleteSession } from "../../base/keycloak/sessions.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshSessions } from "../../mirror/sessions/refresh.ts";
import type { Accounts } from "../context.ts";
import { type UserKey, withLockedUsers } from "../pending-changes/change-user.ts";

export type WithSessions = Accounts & { sessions: SessionMirror };

/** Ends sessions in both places: in the mirror (our copy in PostgreSQL, which the API checks) and in Keycloak. */
export class SessionMirror {
  readonly #mirror: Mirror;

  constructor(mirror: Mirror) {
    this.#mirror = mirror;
  }

  refresh(keycloakIds: string[]): Promise<void> {
    return refreshSessions(this.#mirror, keycloakIds);
  }

  /**
   * Ends the Keycloak sessions that a tenant's identity providers or SSO policy no longer allow. The API already
   * rejects these sessions, but Keycloak would still accept them.
   */
  async endBlockedSessions(tenantId: string): Promise<void> {
    const blocked = await this.#mirror.db.$queryRaw<{ id: string; keycloakId: string }[]>`
      SELECT s.id, keycloak_id AS "keycloakId" FROM sessions s JOIN users u ON u.id = s.user_id
      WHERE revoked_at IS NULL AND s.user_id = ANY (ARRAY(
        SELECT user_id FROM sessions WHERE provider IN (SELECT alias FROM tenant_providers WHERE tenant_id = ${tenantId}::uuid)
        UNION SELECT u.id FROM domains d, users u WHERE tenant_id = ${tenantId}::uuid AND ${EMAIL_DOMAIN} = d.name
      )) AND ${SESSION_IS_BLOCKED}`;
    await this.refresh([...new Set(blocked.map(({ keycloakId }) => keycloakId))]);
    for (const { id } of blocked) await deleteSession(this.#mirror.keycloak, id);
  }

  /**
   * Runs `revoke` in a transaction that holds the user's advisory lock, and returns the session ids that `revoke`
   * returns. If Keycloak is reachable, the user's sessions are first copied from it so that very new ones are included,
   * and the revoked sessions have also ended in Keycloak when this returns.
   */
  withRevocation(user: UserKey, revoke: (tx: Transaction) => Promise<string[]>): Promise<string[]> {
    const { db, keycloak } = this.#mirror;
    return db.shares.withBulkWorkPaused(async () => {
      await this.refresh([user.keycloakId]).catch((error) => {
        if (!(error instanceof KeycloakError)) throw error;
      });
      const ids = await withLockedUsers(db, [user], revoke);
      await withDeadline(3_000, Promise.all(ids.map((id) => deleteSession(keycloak, id)))).catch(() => {
        // The failure can be ignored, because each revoked session also has a job that ends it in Keycloak.
      });
      return ids;
    });
  }
}
