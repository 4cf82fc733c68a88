import { decodeJwt } from "jose";
import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import type { Hint } from "../../mirror/consume/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";

export async function checkNotRemoved(
  tx: Transaction,
  user: { id: string; email: string | null },
  tenantId: string,
): Promise<void> {
  const where = { userId: user.id, tenantId };
  const hasLeft = (await tx.leaver.count({ where: { tenantId, email: user.email?.toLowerCase() ?? "" } })) > 0;
  if ((hasLeft || (await tx.removal.count({ where })) > 0) && (await tx.membership.count({ where })) === 0)
    throw new Problem(403, "INVITATION_REQUIRED", "An admin has removed you here. Ask for an invitation to come back.");
}

/** Notes the members whom an admin has removed in Keycloak itself. The mirror may still show the membership. */
export async function followRemovals({ db, keycloak }: Mirror, hints: Hint[]): Promise<void> {
  for (const { event } of hints) {
    if (event?.type !== "ORGANIZATION_MEMBERSHIP.DELETE" || event.error) continue;
    if (event.actorId === decodeJwt(await keycloak.token()).sub) continue;
    const [, organizationId = "", , keycloakId = ""] = event.path?.split("/").filter(Boolean) ?? [];
    await db.$executeRaw`
      INSERT INTO removals SELECT u.id, t.id FROM users u, tenants t
      WHERE u.keycloak_id = ${keycloakId} AND t.keycloak_id = ${organizationId}
      ON CONFLICT DO NOTHING`;
  }
}
