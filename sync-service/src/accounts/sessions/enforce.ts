import { SESSION_IS_BLOCKED } from "../../api/access/blocked-sessions.ts";
import { readStoredSetUp } from "../../api/access/set-up.ts";
import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { RefreshHook } from "../../mirror/hooks.ts";
import type { Config } from "../config.ts";
import { tenantsOfProviders } from "./audit-subscriber.ts";
import { sessionsOverLimit } from "./limits.ts";
import { revokeSessions } from "./revoke.ts";

/**
 * Revokes sessions that break the SSO policy, belong to an inactive user, or exceed the session limit. It runs in the
 * same transaction that copies the sessions from Keycloak into the mirror.
 */
export function sessionsHook(config: Config): RefreshHook {
  return {
    async onChange(tx, change) {
      if (change.type === "sessions copied" && (await readStoredSetUp(tx))?.accounts)
        await enforce(tx, config, change.keycloakIds);
    },
  };
}

async function enforce(tx: Transaction, config: Config, keycloakIds: string[]): Promise<void> {
  const blocked = await tx.$queryRaw<{ id: string }[]>`${prepared}
    SELECT s.id FROM users u JOIN sessions s ON s.user_id = u.id
    WHERE keycloak_id = ANY (ARRAY(SELECT jsonb_array_elements_text(${json(keycloakIds)}))) AND revoked_at IS NULL AND ${SESSION_IS_BLOCKED}`;
  if (blocked.length > 0) await revokeSessions(tx, { id: { in: blocked.map(({ id }) => id) } }, "SSO_POLICY");
  const live = await tx.session.findMany({
    where: { user: { keycloakId: { in: keycloakIds } }, revokedAt: null },
    select: { id: true, apps: true, provider: true, userId: true, user: { select: { status: true } } },
    orderBy: [{ startedAt: "desc" }, { number: "desc" }],
  });
  const inactive = live.filter(({ user }) => user.status !== "ACTIVE").map(({ id }) => id);
  if (inactive.length > 0) await revokeSessions(tx, { id: { in: inactive } }, "USER_INACTIVE");
  const aliases = live.flatMap(({ provider }) => provider ?? []);
  const tenantProviders = await tenantsOfProviders(tx, aliases);
  // Sessions from each tenant's identity provider are counted separately. Otherwise that provider could evict the
  // user's other sessions by starting new ones.
  const limitGroupOf = ({ userId, provider }: (typeof live)[number]) =>
    provider !== null && tenantProviders.has(provider) ? `${userId} ${provider}` : userId;
  const excess = [...new Set(live.map(limitGroupOf))].flatMap((group) =>
    sessionsOverLimit(
      live.filter((session) => limitGroupOf(session) === group),
      config,
    ),
  );
  if (excess.length > 0) await revokeSessions(tx, { id: { in: excess } }, "SESSION_LIMIT");
}
