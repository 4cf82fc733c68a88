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
import { forbidden, invalidInput, Problem } from "../../base/http/problem.ts";
import { line, timezone } from "../../base/http/typed-fields.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { branding } from "../pending-changes/organization.ts";
import { tenantChanged } from "../pending-changes/push-tenant.ts";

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
        description: "Replaces the settings that it names. Null removes one. Keys of your own are welcome.",
      }),
      status: z.enum(TenantStatus).meta({ description: "An owner may archive. The rest is for staff." }),
      plan: z.enum(plans).meta({ description: "For staff." }),
      quotaTier: z.enum(quotaTiers).meta({ description: "For staff." }),
      reason,
    })
    .partial();
}

type Changes = z.output<ReturnType<typeof tenantChanges>>;

function checkRights({ caller, role }: TenantActor, { plan, quotaTier, status }: Changes): void {
  const holds = (permission: TenantPermission) => role && TENANT_PERMISSIONS[role].includes(permission);
  const ends = status === "SUSPENDED" || (status === "ARCHIVED" && !holds("tenant:archive"));
  if (!(plan || quotaTier || ends) || usesPermission(caller, "tenants:write")) return;
  throw forbidden(plan || quotaTier ? message("api.onlyStaffSetPlan") : message("api.onlyStaffSuspend"));
}

export function updateTenant({ db, config }: Accounts, actor: TenantActor, changes: Changes): Promise<Tenant> {
  checkRights(actor, changes);
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [actor.tenantId]);
    // An owner's request that passed the guard just before a suspension must not lift it.
    const { status } = await readTenant(tx, actor.tenantId, config);
    if (status !== "ACTIVE" && !actor.caller.permissions.includes("tenants:write"))
      throw forbidden(message("api.tenantInactive"));
    return changeTenant(tx, config, actor, changes);
  });
}

/** The caller has locked the tenant, and checked the rights. */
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
  // A tenant that only an admin in Keycloak has suspended can still be suspended here.
  if (changes.status && changes.status !== "ACTIVE") current.set("status", row.status);
  const fields = Object.entries({ ...changes, settings }).flatMap(([field, value]) =>
    isDeepStrictEqual(value, current.get(field)) ? [] : field,
  );
  if (fields.length === 0) return before;

  const { name, status, plan, quotaTier } = changes;
  const revokes = fields.includes("status") && status !== "ACTIVE";
  const revision = await tenantChanged(tx, tenantId, actorId, { revokes });
  const moved = fields.includes("status") && { status, reactivation: status === "ACTIVE" ? revision : null };
  await tx.tenant.update({ where: { id: tenantId }, data: { name, plan, quotaTier, ...moved } });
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
