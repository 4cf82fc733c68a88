import type { TenantActor } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import { type Database, Prisma, type Transaction } from "../db/client.ts";
import type { TenantProvider } from "../db/generated/client.ts";
import { lock } from "../db/locks.ts";
import { emit } from "../events/emit.ts";
import { notFound, Problem } from "../http/problem.ts";
import { tenantChanged } from "../mirror/push-tenant.ts";
import { setup } from "./connection.ts";
import { providerChanged } from "./push.ts";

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
  await providerChanged(tx, row);
  await emit(tx, { type: `auth.idp.${what}.v1`, tenantId, data: { providerId: id, alias, kind } });
  await audit(tx, { action: `idp.${what}`, actorId, tenantId, provider: alias });
}

/** Puts the tested version in force. The first provider to be activated becomes the default. */
export async function activate(
  tx: Transaction,
  row: TenantProvider,
  { actorId, tenantId }: TenantActor,
): Promise<void> {
  if (!row.staged && row.live && row.status !== "disabled") return;
  const next = setup.nullable().parse(row.staged ?? row.live);
  if (!next || next.stamp !== row.testedStamp)
    throw new Problem(409, "TEST_REQUIRED", "This provider must pass a test as it is now before it is activated.");
  await tx.tenantProvider.update({
    where: { id: row.id },
    data: { live: next, staged: Prisma.DbNull, status: "active", failure: null },
  });
  if (row.status === "draft" || row.status === "disabled") {
    await tx.tenant.updateMany({
      where: { id: tenantId, defaultProviderId: null },
      data: { defaultProviderId: row.id },
    });
  }
  await announce(tx, row, "configured", actorId);
}

/** Its sessions are refused from this commit on, and it needs a new test to come back. */
export async function withdraw(
  tx: Transaction,
  row: TenantProvider,
  what: "disabled" | "removed",
  { actorId, tenantId }: TenantActor,
): Promise<void> {
  const gone = what === "removed" && { removedAt: new Date(), live: Prisma.DbNull, staged: Prisma.DbNull };
  await tx.tenantProvider.update({ where: { id: row.id }, data: { status: "disabled", testedStamp: null, ...gone } });
  await tx.tenant.updateMany({ where: { id: tenantId, defaultProviderId: row.id }, data: { defaultProviderId: null } });
  await announce(tx, row, what, actorId);
}

export interface Policy {
  required: boolean;
  defaultProviderId: string;
}

export function setPolicy(db: Database, { tenantId, actorId }: TenantActor, given: Partial<Policy>): Promise<void> {
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    const chosen = given.defaultProviderId === "keycloak" ? null : given.defaultProviderId;
    const usable = (
      await tx.tenantProvider.findMany({ where: { tenantId, status: SIGNS_IN, kind: { not: "firebase" } } })
    ).map(({ id }) => id);
    if (typeof chosen === "string" && !usable.includes(chosen))
      throw new Problem(409, "PROVIDER_NOT_ACTIVE", "Only an active provider of this tenant can be the default.");
    const tenant = await tx.tenant.update({
      where: { id: tenantId },
      data: { defaultProviderId: chosen, ssoRequired: given.required },
    });
    if (tenant.ssoRequired && !tenant.defaultProviderId)
      throw new Problem(
        409,
        "PROVIDER_NOT_ACTIVE",
        "Single sign-on can be required only while a provider is the default.",
      );
    await tenantChanged(tx, tenantId);
    await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields: ["ssoPolicy"] } });
    await audit(tx, { action: "sso.policy_changed", actorId, tenantId, details: given });
  });
}
