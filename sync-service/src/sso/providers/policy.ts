import { z } from "zod";
import { pushTenantState, queueTenantPush } from "../../accounts/pending-changes/push-tenant.ts";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Sso } from "../context.ts";
import { ENABLED_STATUSES } from "./lifecycle.ts";

export const policy = z.object({
  required: z
    .boolean()
    .meta({ description: "Whether all users in the tenant's domains, except its owners, must sign in through SSO." }),
  defaultProviderId: z.string().meta({
    description: "The provider for emails in the tenant's domains. `keycloak` means Keycloak's built-in login.",
  }),
});

type Policy = z.output<typeof policy>;

export async function readPolicy(db: Database, tenantId: string): Promise<Policy> {
  const { ssoRequired, defaultProviderId } = await db.tenant.findUniqueOrThrow({ where: { id: tenantId } });
  return { required: ssoRequired, defaultProviderId: defaultProviderId ?? "keycloak" };
}

/** Changes the tenant's SSO policy. When this returns, the change has taken effect in Keycloak. */
export async function setPolicy(sso: Sso, { tenantId, actorId }: TenantActor, given: Partial<Policy>): Promise<void> {
  await sso.db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    const chosen = given.defaultProviderId === "keycloak" ? null : given.defaultProviderId;
    const usable = (
      await tx.tenantProvider.findMany({ where: { tenantId, status: ENABLED_STATUSES, kind: { not: "firebase" } } })
    ).map(({ id }) => id);
    if (typeof chosen === "string" && !usable.includes(chosen))
      throw new Problem(409, "PROVIDER_NOT_ACTIVE", message("api.defaultMustBeActive"));
    const tenant = await tx.tenant.update({
      where: { id: tenantId },
      data: { defaultProviderId: chosen, ssoRequired: given.required },
    });
    if (tenant.ssoRequired && !tenant.defaultProviderId)
      throw new Problem(409, "PROVIDER_NOT_ACTIVE", message("api.ssoNeedsDefault"));
    await queueTenantPush(tx, tenantId, actorId, { revokes: given.required });
    await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields: ["ssoPolicy"] } });
    await audit(tx, { action: "sso.policy_changed", actorId, tenantId, details: given });
  });
  await pushTenantState(sso, tenantId, "settings").finally(() => sso.sessions.endBlockedSessions(tenantId));
}
