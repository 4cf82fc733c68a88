import { audit } from "../../accounts/audit/record.ts";
import { blankUsers } from "../../accounts/users/blank.ts";
import { type UserKey, withUsers } from "../../accounts/wishes/change-user.ts";
import { ensureOrganization } from "../../accounts/wishes/create-organization.ts";
import type { Transaction } from "../../base/db/client.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import { callAdmin, unlessGone } from "../../base/keycloak/admin.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { emitAll } from "../../mirror/events/emit.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { settleCases } from "../desk/cases.ts";
import { closeDeserted } from "./deserted.ts";
import { scrubTenants, scrubUsers } from "./scrub.ts";

/** The user, and every account that has been merged into theirs. */
export function familyOf(db: Transaction, userId: string): Promise<UserKey[]> {
  return db.$queryRaw`
    WITH RECURSIVE family AS (
      SELECT id, keycloak_id FROM users WHERE id = ${userId}::uuid
      UNION SELECT u.id, u.keycloak_id FROM users u JOIN family ON u.merged_into = family.id
    )
    SELECT id, keycloak_id AS "keycloakId" FROM family`;
}

/**
 * It also takes up any erasure that was cut short, or that a trigger has reopened because a restore of Keycloak undid it.
 * One that fails holds up no other.
 */
export function erasureJob(mirror: Mirror): Handler {
  return scheduled("erase-due", "*/10 * * * *", async () => {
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

    for (const { keycloakId: id } of family)
      await callAdmin(keycloak, (admin) => admin.users.del({ id })).catch(unlessGone);
    await refreshUsers(
      mirror,
      family.map(({ keycloakId }) => keycloakId),
    );
    // A 404 can also be a proxy's.
    if ((await db.user.count({ where: { id: { in: ids }, deletedAt: null } })) > 0)
      throw new KeycloakError("Keycloak still has the user who was to be deleted");
    for (const tenantId of tenantIds) {
      const id = await ensureOrganization(mirror, tenantId);
      if (!id) continue;
      await callAdmin(keycloak, (admin) => admin.organizations.delById({ id })).catch(unlessGone);
      await refreshObjects(mirror, "organizations", [id]);
    }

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
    // The support queue may hold their email or phone.
    await settleCases(db);
  });
}

/** From here on it cannot be cancelled. Returns the tenants that go with the user, or nothing if it is not due. */
async function begin(tx: Transaction, userId: string, ids: string[]): Promise<string[] | undefined> {
  const now = new Date();
  const erasure = await tx.erasure.findFirst({ where: { userId, dueAt: { lte: now }, finishedAt: null } });
  if (!erasure) return undefined;
  if (erasure.startedAt) return erasure.tenantIds;
  const alone = await tx.$queryRaw<{ id: string }[]>`
    SELECT tenant_id AS id FROM memberships m WHERE user_id = ${userId}::uuid AND role = 'OWNER'
      AND NOT EXISTS (SELECT FROM memberships WHERE tenant_id = m.tenant_id AND user_id <> m.user_id)
      AND NOT EXISTS (SELECT FROM tenants WHERE parent_id = m.tenant_id AND deleted_at IS NULL)`;
  const tenantIds = alone.map(({ id }) => id);
  await tx.erasure.update({ where: { userId }, data: { startedAt: now, tenantIds } });
  await tx.erasure.createMany({
    data: ids.map((id) => ({ userId: id, dueAt: now, startedAt: now })),
    skipDuplicates: true,
  });
  await closeDeserted(tx, ids);
  // Once now, while their identities still say what to look for, and once more at the end.
  await scrubUsers(tx, ids);
  return tenantIds;
}
