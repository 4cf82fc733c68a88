import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { TenantActor } from "../access/gate.ts";
import { TENANT_PERMISSIONS, type TenantPermission } from "../access/permissions.ts";
import { audit } from "../audit/record.ts";
import { type Database, json } from "../db/client.ts";
import { TenantStatus } from "../db/generated/enums.ts";
import { lock } from "../db/locks.ts";
import { emit } from "../events/emit.ts";
import { forbidden, invalidInput } from "../http/problem.ts";
import { line, timezone } from "../http/typed-fields.ts";
import { branding } from "../mirror/organization.ts";
import { tenantChanged } from "../mirror/push-tenant.ts";
import type { Config } from "../runtime/config.ts";
import { type Tenant, toTenant } from "./document.ts";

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
    })
    .partial();
}

type Changes = z.output<ReturnType<typeof tenantChanges>>;

function checkRights({ caller, role }: TenantActor, { plan, quotaTier, status }: Changes): void {
  if (caller.permissions.includes("tenants:write")) return;
  if (plan || quotaTier) throw forbidden("Only staff may set the plan and the quota tier.");
  const holds = (permission: TenantPermission) => role && TENANT_PERMISSIONS[role].includes(permission);
  if (status === "SUSPENDED" || (status === "ARCHIVED" && !holds("tenant:archive"))) {
    throw forbidden("Only staff may suspend a tenant, and only they or an owner may archive one.");
  }
}

export function updateTenant(db: Database, actor: TenantActor, changes: Changes, config: Config): Promise<Tenant> {
  checkRights(actor, changes);
  const { tenantId, actorId } = actor;
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    const read = async () => toTenant(await tx.tenant.findUniqueOrThrow({ where: { id: tenantId } }), config);
    const before = await read();
    // An owner's request that passed the guard just before a suspension must not lift it.
    if (before.status !== "ACTIVE" && !actor.caller.permissions.includes("tenants:write"))
      throw forbidden("This tenant is not active.");
    const settings = Object.fromEntries(
      Object.entries({ ...before.settings, ...changes.settings }).filter(([, value]) => value !== null),
    );
    if (JSON.stringify(settings).length > MAX_SETTINGS_BYTES)
      throw invalidInput({ settings: ["Must be at most 64 kB in all"] });
    const current = new Map<string, unknown>(Object.entries(before));
    const fields = Object.entries({ ...changes, settings }).flatMap(([field, value]) =>
      isDeepStrictEqual(value, current.get(field)) ? [] : field,
    );
    if (fields.length === 0) return before;

    const { name, status = before.status, plan, quotaTier } = changes;
    await tx.tenant.update({ where: { id: tenantId }, data: { name, status, plan, quotaTier } });
    await tx.$executeRaw`UPDATE tenants SET settings = ${json(settings)} WHERE id = ${tenantId}::uuid`;
    await tenantChanged(tx, tenantId);
    await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields } });
    await audit(tx, {
      action: "tenant.updated",
      actorId,
      tenantId,
      details: { fields, status: changes.status, plan, quotaTier },
    });
    return read();
  });
}
