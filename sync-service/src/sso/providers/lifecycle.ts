import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { message, toMessage } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Sso } from "../context.ts";
import { providerVersion } from "./connection.ts";
import { providerChanged, pushProviderState } from "./push.ts";

/** A Prisma filter for the statuses in which a provider signs users in. A provider that is `failing` still does. */
export const ENABLED_STATUSES = { in: ["active", "failing"] } satisfies Prisma.EnumProviderStatusFilter;

export async function findProvider(db: Transaction, tenantId: string, id: string): Promise<TenantProvider> {
  const row = await db.tenantProvider.findFirst({ where: { id, tenantId, removedAt: null } });
  if (!row) throw notFound("identity provider");
  return row;
}

/** Runs `change` in a transaction that holds the tenant's lock, so changes to one tenant's providers never overlap. */
export function changeProvider<T>(
  db: Database,
  tenantId: string,
  id: string,
  change: (tx: Transaction, row: TenantProvider) => Promise<T>,
): Promise<T> {
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    return change(tx, await findProvider(tx, tenantId, id));
  });
}

async function recordChange(
  tx: Transaction,
  row: TenantProvider,
  change: "configured" | "disabled" | "removed",
  actorId: string,
): Promise<void> {
  const { id, tenantId, alias, kind } = row;
  await providerChanged(tx, row, actorId, { revokes: change !== "configured" });
  await emit(tx, { type: `auth.idp.${change}.v1`, tenantId, data: { providerId: id, alias, kind } });
  await audit(tx, { action: `idp.${change}`, actorId, tenantId, provider: alias });
}

/**
 * Puts the provider's tested settings into use, by moving them from `staged` (edited but not in use) to `live`. If the
 * tenant has no default provider, a newly enabled one becomes its default.
 */
async function activate(
  tx: Transaction,
  row: TenantProvider,
  { actorId, tenantId }: TenantActor,
  confirmed: boolean,
): Promise<void> {
  if (!row.staged && row.live && row.status !== "disabled") return;
  const next = providerVersion.nullable().parse(row.staged ?? row.live);
  if (!next || next.stamp !== row.testedStamp) throw new Problem(409, "TEST_REQUIRED", message("api.testRequired"));
  if (row.subjectWarning && !confirmed)
    throw new Problem(
      409,
      "SUBJECTS_WOULD_CHANGE",
      message("api.subjectsWouldChange", { warning: toMessage(row.subjectWarning) }),
    );
  await tx.tenantProvider.update({
    where: { id: row.id },
    data: {
      live: next,
      witness: row.testedWitness ?? undefined,
      staged: Prisma.DbNull,
      status: "active",
      failure: null,
      replaced: row.replaced ?? { live: row.live, status: row.status },
    },
  });
  if (row.status === "draft" || row.status === "disabled") {
    await tx.tenant.updateMany({
      where: { id: tenantId, defaultProviderId: null },
      data: { defaultProviderId: row.id },
    });
  }
  await recordChange(tx, row, "configured", actorId);
}

/**
 * Stops requiring SSO once the tenant has no provider left, since nobody could meet the requirement. A disabled
 * provider still counts as a provider here, but a draft (one that was never activated) does not.
 */
async function stopRequiringSsoIfNoProvider(tx: Transaction, tenantId: string, actorId: string): Promise<void> {
  const where = { id: tenantId, ssoRequired: true, providers: { none: { live: { not: Prisma.DbNull } } } };
  if ((await tx.tenant.updateMany({ where, data: { ssoRequired: false } })).count === 0) return;
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields: ["ssoPolicy"] } });
  await audit(tx, { action: "sso.policy_changed", actorId, tenantId, details: { required: false } });
}

// When `activateProvider` or `withdrawProvider` returns, the change has taken effect in Keycloak. If Keycloak is down,
// they throw, and a background job keeps retrying the change.

export async function activateProvider(sso: Sso, actor: TenantActor, id: string, confirmed = false): Promise<void> {
  await changeProvider(sso.db, actor.tenantId, id, (tx, row) => activate(tx, row, actor, confirmed));
  await pushProviderState(sso, id);
  // If Keycloak rejected the new settings, they are back in `staged`. Either the call above has moved them, or the job
  // that `activate` queued to write them to Keycloak.
  if ((await findProvider(sso.db, actor.tenantId, id)).staged)
    throw new Problem(409, "CHANGE_REFUSED", message("api.providerRefused"));
}

/**
 * Disables or removes a provider. Sessions that came through it are rejected as soon as the transaction commits. A
 * disabled provider must pass a new test before it can be activated again.
 */
export async function withdrawProvider(
  sso: Sso,
  { tenantId, actorId }: TenantActor,
  id: string,
  change: "disabled" | "removed",
): Promise<void> {
  await changeProvider(sso.db, tenantId, id, async (tx, row) => {
    const removal = change === "removed" && { removedAt: new Date(), live: Prisma.DbNull, staged: Prisma.DbNull };
    await tx.tenantProvider.update({
      where: { id },
      data: { status: "disabled", testedStamp: null, replaced: Prisma.DbNull, ...removal },
    });
    await tx.tenant.updateMany({ where: { id: tenantId, defaultProviderId: id }, data: { defaultProviderId: null } });
    if (removal) await stopRequiringSsoIfNoProvider(tx, tenantId, actorId);
    await recordChange(tx, row, change, actorId);
  });
  await pushProviderState(sso, id).finally(() => sso.sessions.endBlockedSessions(tenantId));
}
