import { z } from "zod";
import type { Config } from "../../accounts/config.ts";
import { type Invitee, invite } from "../../accounts/invitations/send.ts";
import { checkParentType, createTenant, findTenant, newTenant } from "../../accounts/tenants/create.ts";
import { reconcileKindRoles } from "../../accounts/tenants/kind-roles.ts";
import { changeMembership } from "../../accounts/tenants/members.ts";
import { changeTenant } from "../../accounts/tenants/update.ts";
import { checkChangeable } from "../../accounts/users/staff-actions.ts";
import { tenantInactive } from "../../api/access/callers.ts";
import { type Tenant, tenantStatusOf, toTenant } from "../../api/representations/tenant.ts";
import { getUser } from "../../api/representations/user.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { uuid } from "../../base/http/fields.ts";
import { checkNotPrivileged, lockUserForWrite, type WriteContext } from "./write-context.ts";

export function createTenantBody(config: Config) {
  return newTenant(config).extend({
    ownerId: uuid
      .optional()
      .meta({ description: "The user who will own the tenant. If omitted, invite an OWNER afterwards." }),
  });
}

export async function createTenantForBackend(
  context: WriteContext,
  { ownerId, ...fields }: z.output<ReturnType<typeof createTenantBody>>,
): Promise<Tenant> {
  const { tx, config, actorId } = context;
  const owner = ownerId ? await lockUserForWrite(context, ownerId) : undefined;
  if (owner) checkChangeable(owner);
  checkParentType(config, fields.type, fields.parentId ? await findTenant(tx, fields.parentId) : undefined);
  const created = await createTenant(tx, fields, { actorId, owner });
  if (owner) await reconcileKindRoles(tx, config, owner);
  return toTenant(created, config);
}

export async function inviteTo(
  { tx, backend, actorId, setUp, vault, addresses }: WriteContext,
  tenantId: string,
  invitee: Invitee,
): ReturnType<typeof invite> {
  if (tenantStatusOf(await findTenant(tx, tenantId)) !== "ACTIVE") throw tenantInactive();
  const usersWithEmail = await tx.$queryRaw<{ id: string }[]>`
    SELECT id FROM users WHERE lower(email) = ${invitee.email} AND deleted_at IS NULL`;
  for (const { id } of usersWithEmail) checkNotPrivileged(await getUser(tx, id), setUp);
  const { id: callerId } = await tx.user.findUniqueOrThrow({ where: { keycloakId: backend.id } });
  return invite(tx, { vault, addresses }, { tenantId, actorId, callerId }, invitee);
}

/** Changes a member's role to `to`, or removes the member if `to` is null. */
export async function setMembership(
  context: WriteContext,
  { id: tenantId, userId }: { id: string; userId: string },
  to: TenantRole | null,
): Promise<void> {
  await lockUserForWrite(context, userId);
  await changeMembership(context.tx, context.config, { actorId: context.actorId, userId, tenantId, to });
}

export function setPlanBody({ plans, quotaTiers }: Config) {
  return z.strictObject({ plan: z.enum(plans), quotaTier: z.enum(quotaTiers) }).partial();
}

export async function setPlan(
  { tx, config, actorId }: WriteContext,
  tenantId: string,
  changes: z.output<ReturnType<typeof setPlanBody>>,
): Promise<Tenant> {
  await lock(tx, "tenant", [tenantId]);
  await findTenant(tx, tenantId);
  return changeTenant(tx, config, { tenantId, actorId }, changes);
}
