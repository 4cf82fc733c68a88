import { audit } from "../audit/record.ts";
import type { Transaction } from "../db/client.ts";
import { emitAll } from "../events/emit.ts";
import { type Handler, scheduled } from "../jobs/job.ts";
import { callAdmin, unlessGone } from "../keycloak/admin.ts";
import { type UserKey, withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { pushTenantState } from "../mirror/push-tenant.ts";
import { refreshRealm } from "../mirror/refresh-realm.ts";
import { refreshUsers } from "../mirror/refresh-users.ts";
import { blankUsers, scrubTenants, scrubUsers } from "./scrub.ts";

/** The user, and every account that has been merged into theirs. */
export function familyOf(db: Transaction, userId: string): Promise<UserKey[]> {
  return db.$queryRaw`
    WITH RECURSIVE family AS (
      SELECT id, keycloak_id FROM users WHERE id = ${userId}::uuid
      UNION SELECT u.id, u.keycloak_id FROM users u JOIN family ON u.merged_into = family.id
    )
    SELECT id, keycloak_id AS "keycloakId" FROM family`;
}

/** It also takes up any erasure that was cut short, or that a restore of Keycloak has undone. One that fails holds up no other. */
export function erasureJob(mirror: Mirror): Handler {
  return scheduled("erase-due", "*/10 * * * *", async () => {
    await mirror.db.erasure.updateMany({
      where: { finishedAt: { not: null }, user: { deletedAt: null } },
      data: { finishedAt: null },
    });
    const due = await mirror.db.erasure.findMany({ where: { dueAt: { lte: new Date() }, finishedAt: null } });
    const failures: unknown[] = [];
    for (const { userId } of due) await erase(mirror, userId).catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  });
}

/** Carries out an erasure that is due. Each step is safe to repeat. */
export function erase(mirror: Mirror, userId: string): Promise<void> {
  const { db, keycloak } = mirror;
  return mirror.oneAtATime(`erase ${userId}`, async () => {
    const family = await familyOf(db, userId);
    const ids = family.map(({ id }) => id);
    const tenantIds = await withUsers(db, family, (tx) => begin(tx, userId, ids));
    if (!tenantIds) return;

    for (const tenant of await db.tenant.findMany({ where: { id: { in: tenantIds }, deletedAt: null } })) {
      const id = tenant.keycloakId ?? (await pushTenantState(mirror, tenant.id));
      if (id) await callAdmin(keycloak, (admin) => admin.organizations.delById({ id })).catch(unlessGone);
    }
    for (const { keycloakId: id } of family)
      await callAdmin(keycloak, (admin) => admin.users.del({ id })).catch(unlessGone);
    await refreshUsers(
      mirror,
      family.map(({ keycloakId }) => keycloakId),
    );
    if (tenantIds.length > 0) await refreshRealm(mirror);

    await withUsers(db, family, async (tx) => {
      await scrubUsers(tx, ids);
      await scrubTenants(tx, tenantIds);
      await blankUsers(tx, ids);
      await tx.erasure.updateMany({ where: { userId: { in: ids } }, data: { finishedAt: new Date() } });
      await emitAll(
        tx,
        family.map(({ id, keycloakId }) => ({ type: "auth.user.erased.v1", userId: id, data: { keycloakId } })),
      );
      await audit(tx, { action: "user.erased", userId });
    });
  });
}

/** From here on it cannot be cancelled. Returns the tenants that go with the user, or nothing if it is not due. */
async function begin(tx: Transaction, userId: string, ids: string[]): Promise<string[] | undefined> {
  const now = new Date();
  const erasure = await tx.erasure.findFirst({ where: { userId, dueAt: { lte: now }, finishedAt: null } });
  if (!erasure) return undefined;
  if (erasure.startedAt) return erasure.tenantIds;
  const alone = await tx.tenant.findMany({
    where: {
      memberships: { some: { userId, role: "OWNER" }, every: { userId } },
      children: { none: { deletedAt: null } },
    },
  });
  const tenantIds = alone.map(({ id }) => id);
  await tx.erasure.update({ where: { userId }, data: { startedAt: now, tenantIds } });
  await tx.erasure.createMany({
    data: ids.map((id) => ({ userId: id, dueAt: now, startedAt: now })),
    skipDuplicates: true,
  });
  // Once now, while their identities still say what to look for, and once more at the end.
  await scrubUsers(tx, ids);
  return tenantIds;
}
