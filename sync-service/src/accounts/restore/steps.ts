import { decodeJwt } from "jose";
import { readSetUp } from "../../api/access/set-up.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { RecoveryStep } from "../../mirror/restore/recovery.ts";
import { refreshAllSessions } from "../../mirror/sessions/refresh.ts";
import { reapplyAccess } from "./access.ts";
import { removeCredentialsAgain } from "./credentials.ts";
import { reapplyLinks } from "./links.ts";
import { endSessionsAgain } from "./sessions.ts";
import { reapplyTenants } from "./tenants.ts";

/**
 * Whether the service may write to the realm, which depends on the roles of its own service account. It reads that
 * account from Keycloak into the mirror first, because a restore of Keycloak may have changed those roles.
 */
export async function mayWriteTo(mirror: Mirror): Promise<boolean> {
  const where = { username: `service-account-${SERVICE_CLIENT_ID}`, serviceAccount: true };
  const known = await mirror.db.user.findMany({ where, select: { keycloakId: true } });
  const ownId = decodeJwt(await mirror.keycloak.token()).sub ?? [];
  await refreshUsers(mirror, known.map(({ keycloakId }) => keycloakId).concat(ownId));
  return (await readSetUp(mirror)).accounts;
}

/**
 * The steps that apply our changes again after Keycloak is restored from a backup. Those that revoke the most access
 * come first.
 */
export function recoverySteps(mirror: Mirror): RecoveryStep[] {
  return [
    () => reapplyAccess(mirror),
    () => reapplyTenants(mirror),
    () => reapplyLinks(mirror),
    () => removeCredentialsAgain(mirror),
    async ({ rolledBack }) => {
      if (!rolledBack) return;
      await endSessionsAgain(mirror);
      await refreshAllSessions(mirror);
    },
  ];
}
