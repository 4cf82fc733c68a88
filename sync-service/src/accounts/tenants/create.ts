import { randomBytes } from "node:crypto";
import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import { activeMembership, type Person, tenantInactive } from "../../api/access/callers.ts";
import { TENANT_PERMISSIONS } from "../../api/access/permissions.ts";
import { audit } from "../../api/audit/record.ts";
import { toTenant } from "../../api/representations/tenant.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import type { Tenant as TenantRow } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { uuid } from "../../base/http/fields.ts";
import { line } from "../../base/http/normalized-fields.ts";
import { forbidden, invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { enqueue, handle, type Job, type JobHandler } from "../../base/jobs/job.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import type { UserKey } from "../pending-changes/change-user.ts";
import { queueTenantPush } from "../pending-changes/push-tenant.ts";
import { accountClosed, joinTenant } from "./members.ts";

const provisionTenant: Job<{ tenantId: string }> = {
  name: "provision-tenant",
  payload: z.object({ tenantId: z.string() }),
};

export const slug = z
  .string()
  .regex(/^[a-z\d][a-z\d-]{0,61}[a-z\d]$/, { error: "Must be 2 to 63 lower-case letters, digits and dashes" });

export function slugFrom(name: string): string {
  const words =
    name
      .normalize("NFKD")
      .replace(/\p{M}|['’]/gu, "")
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  const joined = words.join("-").slice(0, 40).replace(/-$/, "");
  return joined.length >= 2 ? joined : "tenant";
}

/**
 * Locks the slug and returns whether it is free. A deleted tenant keeps its slug, because tokens and links may still
 * contain it. Only erasing an owner whom the slug names frees it. The slug also becomes the organization's name, which
 * Keycloak requires to be unique.
 */
async function claimSlug(tx: Transaction, wanted: string): Promise<boolean> {
  await lock(tx, "slug", [wanted]);
  return (await tx.tenant.count({ where: { OR: [{ slug: wanted }, { organizationName: wanted }] } })) === 0;
}

export function newTenant({ tenantTypes }: Config) {
  return z.strictObject({
    name: line(100),
    type: z.enum([...tenantTypes.keys()]).default("account"),
    slug: slug.optional().meta({
      description: "Derived from the name if left out. It changes only if it names an owner who is later erased.",
    }),
    parentId: uuid.optional().meta({
      description: "Required if the type has a parent type. A user must be allowed to administer the parent.",
    }),
  });
}

type NewTenant = z.output<ReturnType<typeof newTenant>>;

export function checkParentType(config: Config, type: string, parent: { type: string } | undefined): void {
  const parentType = config.tenantTypes.get(type)?.parent;
  if (parent?.type !== parentType)
    throw invalidInput({
      parentId: [parentType ? `Must be a tenant of the type ${parentType}` : "This type has no parent"],
    });
}

/**
 * Throws if the parent has the wrong type for the new tenant, or if the user is not allowed to administer the parent.
 */
export function checkParent(config: Config, person: Person, type: string, parentId: string | undefined): void {
  const parent = parentId ? activeMembership(person, parentId) : undefined;
  checkParentType(config, type, parent);
  if (parent && !TENANT_PERMISSIONS[parent.role].includes("tenant:write"))
    throw forbidden(message("api.parentAdminRequired"));
}

/**
 * Creates a tenant and queues the creation of its Keycloak organization. If there is an `owner`, the caller must hold
 * that user's advisory lock (`withLockedUsers`).
 */
export async function createTenant(
  tx: Transaction,
  { slug: chosen, ...fields }: NewTenant,
  { actorId, owner }: { actorId: string; owner: UserKey | undefined },
): Promise<TenantRow> {
  let slug = chosen ?? slugFrom(fields.name);
  while (!(await claimSlug(tx, slug))) {
    if (chosen) throw new Problem(409, "SLUG_TAKEN", message("api.slugTaken"));
    slug = `${slugFrom(fields.name)}-${randomBytes(3).toString("hex")}`;
  }
  const tenant = await tx.tenant.create({
    data: { ...fields, id: uuidv7(), slug, organizationName: slug, matchedBySlug: false },
  });
  await queueTenantPush(tx, tenant.id);
  await enqueue(tx, provisionTenant, { tenantId: tenant.id });
  await emit(tx, { type: "auth.tenant.created.v1", tenantId: tenant.id, data: { slug } });
  await audit(tx, { action: "tenant.created", actorId, tenantId: tenant.id });
  if (owner && (await joinTenant(tx, owner, tenant, { via: "creation", role: "OWNER" }))) throw accountClosed();
  return tenant;
}

export async function findTenant(tx: Transaction, id: string): Promise<TenantRow> {
  const tenant = await tx.tenant.findFirst({ where: { id, deletedAt: null } });
  if (!tenant) throw notFound("tenant");
  return tenant;
}

/** Returns the tenant, or throws unless it has the given type, is active and is open to sign-ups. */
export async function getTenantForSignUp(
  tx: Transaction,
  id: string,
  type: string,
  config: Config,
): Promise<TenantRow> {
  const row = await tx.tenant.findFirst({ where: { id, type, deletedAt: null } });
  if (!row) throw notFound(type);
  const { status, settings } = toTenant(row, config);
  if (status !== "ACTIVE") throw tenantInactive();
  if (settings.openToSignUps !== true)
    throw new Problem(403, "SIGN_UPS_CLOSED", message("api.signUpsClosed", { type }));
  return row;
}

/**
 * Stores the current default settings, plan and quota tier on a new tenant, so that later changes to the defaults in
 * cloaksync.yaml do not affect it.
 */
export function provisioningJob({ db, config }: Accounts): JobHandler {
  const defaults = Object.fromEntries([...config.tenantTypes].map(([name, type]) => [name, type.settings]));
  return handle(
    provisionTenant,
    ({ tenantId }) => db.$executeRaw`
    UPDATE tenants SET settings = coalesce(${json(defaults)} -> type, '{}') || settings,
      plan = coalesce(plan, ${config.plans[0]}), quota_tier = coalesce(quota_tier, ${config.quotaTiers[0]})
    WHERE id = ${tenantId}::uuid`,
  );
}
