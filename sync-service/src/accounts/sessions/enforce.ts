import { SESSION_IS_BARRED } from "../../api/access/barred.ts";
import { readStoredSetUp } from "../../api/access/set-up.ts";
import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { RefreshHook } from "../../mirror/hooks.ts";
import type { Config } from "../config.ts";
import { tenantsOfProviders } from "./history.ts";
import { overLimit } from "./limits.ts";
import { revokeSessions } from "./revoke.ts";

/** A session that may not go on is revoked in the transaction that copies it. */
export function sessionsHook(config: Config): RefreshHook {
  return {
    async onChange(tx, change) {
      if (change.type === "sessions copied" && (await readStoredSetUp(tx))?.accounts)
        await enforce(tx, config, change.keycloakIds);
    },
  };
}

async function enforce(tx: Transaction, config: Config, keycloakIds: string[]): Promise<void> {
  const against = await tx.$queryRaw<{ id: string }[]>`${prepared}
    SELECT s.id FROM users u JOIN sessions s ON s.user_id = u.id
    WHERE keycloak_id = ANY (ARRAY(SELECT jsonb_array_elements_text(${json(keycloakIds)}))) AND revoked_at IS NULL AND ${SESSION_IS_BARRED}`;
  if (against.length > 0) await revokeSessions(tx, { id: { in: against.map(({ id }) => id) } }, "SSO_POLICY");
  const live = await tx.session.findMany({
    where: { user: { keycloakId: { in: keycloakIds } }, revokedAt: null },
    select: { id: true, apps: true, provider: true, userId: true, user: { select: { status: true } } },
    orderBy: [{ startedAt: "desc" }, { number: "desc" }],
  });
  const barred = live.filter(({ user }) => user.status !== "ACTIVE").map(({ id }) => id);
  if (barred.length > 0) await revokeSessions(tx, { id: { in: barred } }, "USER_INACTIVE");
  const aliases = live.flatMap(({ provider }) => provider ?? []);
  const ofTenants = await tenantsOfProviders(tx, aliases);
  // A tenant's provider has a cap of its own, or it could push the person's other sessions out.
  const capOf = ({ userId, provider }: (typeof live)[number]) =>
    provider !== null && ofTenants.has(provider) ? `${userId} ${provider}` : userId;
  const excess = [...new Set(live.map(capOf))].flatMap((cap) =>
    overLimit(
      live.filter((session) => capOf(session) === cap),
      config,
    ),
  );
  if (excess.length > 0) await revokeSessions(tx, { id: { in: excess } }, "SESSION_LIMIT");
}
