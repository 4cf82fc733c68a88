import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { message, toMessage } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Sso } from "../context.ts";
import { setup } from "./connection.ts";
import { providerChanged, pushProviderState } from "./push.ts";

export const SIGNS_IN = { in: ["active", "failing"] } satisfies Prisma.EnumProviderStatusFilter;

export async function findProvider(db: Transaction, tenantId: string, id: string): Promise<TenantProvider> {
  const row = await db.tenantProvider.findFirst({ where: { id, tenantId, removedAt: null } });
  if (!row) throw notFound("identity provider");
  return row;
}

/** One change at a time to a tenant's providers. */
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

async function announce(
  tx: Transaction,
  row: TenantProvider,
  what: "configured" | "disabled" | "removed",
  actorId: string,
): Promise<void> {
  const { id, tenantId, alias, kind } = row;
  await providerChanged(tx, row, actorId, { revokes: what !== "configured" });
  await emit(tx, { type: `auth.idp.${what}.v1`, tenantId, data: { providerId: id, alias, kind } });
  await audit(tx, { action: `idp.${what}`, actorId, tenantId, provider: alias });
}

/** Puts the tested version in force. The first provider to be activated becomes the default. */
async function activate(
  tx: Transaction,
  row: TenantProvider,
  { actorId, tenantId }: TenantActor,
  confirmed: boolean,
): Promise<void> {
  if (!row.staged && row.live && row.status !== "disabled") return;
  const next = setup.nullable().parse(row.staged ?? row.live);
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
  await announce(tx, row, "configured", actorId);
}

/** With no provider left, nobody could meet it. A disabled one still counts, and a draft does not. */
async function liftRequirement(tx: Transaction, tenantId: string, actorId: string): Promise<void> {
  const where = { id: tenantId, ssoRequired: true, providers: { none: { live: { not: Prisma.DbNull } } } };
  if ((await tx.tenant.updateMany({ where, data: { ssoRequired: false } })).count === 0) return;
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields: ["ssoPolicy"] } });
  await audit(tx, { action: "sso.policy_changed", actorId, tenantId, details: { required: false } });
}

// These two have taken effect in Keycloak when they return. If Keycloak is down, they fail and a job goes on trying.

export async function activateProvider(sso: Sso, actor: TenantActor, id: string, confirmed = false): Promise<void> {
  await changeProvider(sso.db, actor.tenantId, id, (tx, row) => activate(tx, row, actor, confirmed));
  await pushProviderState(sso, id);
  // This push, or the job's, has staged it again if Keycloak refused.
  if ((await findProvider(sso.db, actor.tenantId, id)).staged)
    throw new Problem(409, "CHANGE_REFUSED", message("api.providerRefused"));
}

/** Its sessions are refused from the commit on, and it needs a new test to come back. */
export async function withdrawProvider(
  sso: Sso,
  { tenantId, actorId }: TenantActor,
  id: string,
  what: "disabled" | "removed",
): Promise<void> {
  await changeProvider(sso.db, tenantId, id, async (tx, row) => {
    const gone = what === "removed" && { removedAt: new Date(), live: Prisma.DbNull, staged: Prisma.DbNull };
    await tx.tenantProvider.update({
      where: { id },
      data: { status: "disabled", testedStamp: null, replaced: Prisma.DbNull, ...gone },
    });
    await tx.tenant.updateMany({ where: { id: tenantId, defaultProviderId: id }, data: { defaultProviderId: null } });
    if (gone) await liftRequirement(tx, tenantId, actorId);
    await announce(tx, row, what, actorId);
  });
  await pushProviderState(sso, id).finally(() => sso.sessions.endBarred(tenantId));
}
