import { z } from "zod";
import { asPerson, type TenantActor } from "../../api/access/guards.ts";
import { hasUsedSecondFactor } from "../../api/access/second-factor.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import { queueTenantPush } from "../pending-changes/push-tenant.ts";

export const factorPolicy = z.strictObject({
  required: z.boolean().meta({ description: "Whether a session needs a second factor to access the tenant." }),
  providerCounts: z
    .boolean()
    .meta({ description: "Whether a sign-in through the tenant's own identity provider counts as a second factor." }),
});

type Policy = z.output<typeof factorPolicy>;

export async function readFactorPolicy(db: Pick<Database, "tenant">, id: string): Promise<Policy> {
  const { secondFactorRequired, providerIsFactor } = await db.tenant.findUniqueOrThrow({ where: { id } });
  return { required: secondFactorRequired, providerCounts: providerIsFactor };
}

/** Updates the tenant's MFA policy. Throws 409 if the caller's own session would not satisfy the new policy. */
export function setFactorPolicy(
  db: Database,
  { caller, tenantId, actorId }: TenantActor,
  given: Partial<Policy>,
): Promise<Policy> {
  const { claims, session } = asPerson(caller);
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    const policy = { ...(await readFactorPolicy(tx, tenantId)), ...given };
    const { required, providerCounts } = policy;
    if (required && !hasUsedSecondFactor(claims) && !(providerCounts && session.ssoTenantId))
      throw new Problem(409, "SECOND_FACTOR_MISSING", message("api.secondFactorMissing"));
    await tx.tenant.update({
      where: { id: tenantId },
      data: { secondFactorRequired: required, providerIsFactor: providerCounts },
    });
    await queueTenantPush(tx, tenantId, actorId, { revokes: required });
    await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields: ["secondFactorPolicy"] } });
    await audit(tx, { action: "tenant.second_factor_changed", actorId, tenantId, details: policy });
    return policy;
  });
}
