import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { usesPermission } from "../../api/access/callers.ts";
import type { TenantActor } from "../../api/access/guards.ts";
import { TENANT_PERMISSIONS, type TenantPermission } from "../../api/access/permissions.ts";
import { reason } from "../../api/audit/reason.ts";
import { audit } from "../../api/audit/record.ts";
import { readTenant, type Tenant, toTenant } from "../../api/representations/tenant.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import { TenantStatus } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { line, timezone } from "../../base/http/normalized-fields.ts";
import { forbidden, invalidInput, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { branding } from "../pending-changes/organization.ts";
import { queueTenantPush } from "../pending-changes/push-tenant.ts";

const MAX_SETTINGS_BYTES = 64_000;

export function tenantChanges({ plans, quotaTiers }: Config) {
  const settings = z.looseObject({
    timezone: timezone.nullish(),
    openToSignUps: z.boolean().nullish(),
    branding: branding.nullish(),
  });
  return z
    .strictObject({
      name: line(100),
      settings: settings.meta({
        description:
          "Merged into the current settings by top-level key. Null removes a setting. Custom keys are allowed.",
      }),
      status: z
        .enum(TenantStatus)
        .meta({ description: "An owner may set ARCHIVED. Any other change of status is for staff only." }),
      plan: z.enum(plans).meta({ description: "Only staff may change this." }),
      quotaTier: z.enum(quotaTiers).meta({ description: "Only staff may change this." }),
      reason,
    })
    .partial();
}

type Changes = z.output<ReturnType<typeof tenantChanges>>;

function checkPermissions({ caller, role }: TenantActor, { plan, quotaTier, status }: Changes): void {
  const hasPermission = (permission: TenantPermission) => role && TENANT_PERMISSIONS[role].includes(permission);
  const statusNeedsStaff = status === "SUSPENDED" || (status === "ARCHIVED" && !hasPermission("tenant:archive"));
  if (!(plan || quotaTier || statusNeedsStaff) || usesPermission(caller, "tenants:write")) return;
  throw forbidden(plan || quotaTier ? message("api.onlyStaffSetPlan") : message("api.onlyStaffSuspend"));
}

export function updateTenant({ db, config }: Accounts, actor: TenantActor, changes: Changes): Promise<Tenant> {
  checkPermissions(actor, changes);
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [actor.tenantId]);
    // Check the status again under the lock. An owner's request that was authorised just before a suspension must not
    // lift it.
    const { status } = await readTenant(tx, actor.tenantId, config);
    if (status !== "ACTIVE" && !actor.caller.permissions.includes("tenants:write"))
      throw forbidden(message("api.tenantInactive"));
    return changeTenant(tx, config, actor, changes);
  });
}

/**
 * Applies changes to a tenant. The caller must hold the tenant's advisory lock, as `updateTenant` does, and have
 * checked the actor's permissions.
 */
export async function changeTenant(
  tx: Transaction,
  config: Config,
  { tenantId, actorId }: { tenantId: string; actorId: string },
  { reason, ...changes }: Changes,
): Promise<Tenant> {
  const row = await tx.tenant.findUniqueOrThrow({ where: { id: tenantId } });
  const before = toTenant(row, config);
  if (changes.status === "ACTIVE" && row.suspendedWithParent)
    throw new Problem(409, "PARENT_SUSPENDED", message("api.parentSuspended"));
  const settings = Object.fromEntries(
    Object.entries({ ...before.settings, ...changes.settings }).filter(([, value]) => value !== null),
  );
  if (JSON.stringify(settings).length > MAX_SETTINGS_BYTES)
    throw invalidInput({ settings: ["Must be at most 64 kB in all"] });
  const current = new Map<string, unknown>(Object.entries(before));
  // `before.status` is also SUSPENDED if the organization is merely disabled in Keycloak. Compare with our own stored
  // status, so that suspending such a tenant here still counts as a change.
  if (changes.status && changes.status !== "ACTIVE") current.set("status", row.status);
  const fields = Object.entries({ ...changes, settings }).flatMap(([field, value]) =>
    isDeepStrictEqual(value, current.get(field)) ? [] : field,
  );
  if (fields.length === 0) return before;

  const { name, status, plan, quotaTier } = changes;
  const revokes = fields.includes("status") && status !== "ACTIVE";
  const revision = await queueTenantPush(tx, tenantId, actorId, { revokes });
  const statusChange = fields.includes("status") && { status, reactivation: status === "ACTIVE" ? revision : null };
  await tx.tenant.update({ where: { id: tenantId }, data: { name, plan, quotaTier, ...statusChange } });
  await tx.$executeRaw`UPDATE tenants SET settings = ${json(settings)} WHERE id = ${tenantId}::uuid`;
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields } });
  await audit(tx, {
    action: "tenant.updated",
    actorId,
    tenantId,
    details: { fields, status: changes.status, plan, quotaTier, reason },
  });
  return readTenant(tx, tenantId, config);
}
