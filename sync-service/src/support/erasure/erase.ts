import { z } from "zod";
import { type UserKey, withLockedUsers } from "../../accounts/pending-changes/change-user.ts";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { anonymiseUsers } from "../../accounts/users/anonymise.ts";
import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { handle, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { callAdmin, ignoreNotFound } from "../../base/keycloak/admin.ts";
import { eraseTraces } from "../../base/keycloak/erasure.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { findMissingUsers } from "../../base/keycloak/snapshot.ts";
import { emitAll } from "../../mirror/events/emit.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { erasureChangeOf, recordApplied } from "../../mirror/restore/applied-changes.ts";
import { CONFIRMED } from "../../mirror/restore/paused-deletions.ts";
import type { Support } from "../context.ts";
import { reconcileCases } from "../desk/cases.ts";
import { revokeAbandonedTenantAccess } from "./abandoned-tenants.ts";
import { dropUnsentMails } from "./mails.ts";
import { readPersonIdentifiers } from "./person.ts";
import { announceRenaming, planRenamings, type Renaming, renameTenant, renamings } from "./renaming.ts";
import { scrubCopiedNames, scrubTenants, scrubUsers } from "./scrub.ts";
import { tracesOf } from "./traces.ts";

/** Returns the user and every account that has been merged into theirs, directly or through other merges. */
export function userAndMergedAccounts(db: Transaction, userId: string): Promise<UserKey[]> {
  return db.$queryRaw`
    WITH RECURSIVE family AS (
      SELECT id, keycloak_id FROM users WHERE id = ${userId}::uuid
      UNION SELECT u.id, u.keycloak_id FROM users u JOIN family ON u.merged_into = family.id
    )
    SELECT id, keycloak_id AS "keycloakId" FROM family`;
}

/** Enqueued for an immediate erasure, so that the erasure still finishes if the HTTP request is interrupted. */
export const eraseUser: Job<{ userId: string }> = { name: "erase-user", payload: z.object({ userId: z.string() }) };

export function erasureJobs(support: Support): JobHandler[] {
  return [
    handle(eraseUser, ({ userId }) => erase(support, userId)),
    // Errors are collected and thrown at the end, so that one failing erasure does not block the others.
    scheduled("erase-due", "*/10 * * * *", async () => {
      const due = await support.db.erasure.findMany({ where: { dueAt: { lte: new Date() }, finishedAt: null } });
      const failures: unknown[] = [];
      for (const { userId } of due) await erase(support, userId).catch((error) => failures.push(error));
      if (failures.length > 0) throw failures[0];
    }),
  ];
}

/** The decisions made at the start of an erasure. They are stored in its row, so that a retry uses the same ones. */
interface ErasurePlan {
  /** The tenants that are erased together with the user, who was their only member. */
  tenantIds: string[];
  renamed: Renaming[];
}

const changedTenantIds = ({ tenantIds, renamed }: ErasurePlan) => [
  ...tenantIds,
  ...renamed.map(({ tenantId }) => tenantId),
];

/** Erases a user in Keycloak and in our database, if their erasure is due. Every step is idempotent. */
export function erase(support: Support, userId: string): Promise<void> {
  const { db, mirror, vault } = support;
  return mirror.withLock(`erase ${userId}`, async () => {
    const accounts = await userAndMergedAccounts(db, userId);
    const ids = accounts.map(({ id }) => id);
    const plan = await withLockedUsers(db, accounts, (tx) => beginErasure(tx, userId, ids));
    if (!plan) return;
    await eraseInKeycloak(support, accounts, plan);

    await withLockedUsers(db, accounts, async (tx) => {
      const { tenantIds, renamed } = plan;
      const person = await readPersonIdentifiers(tx, ids);
      await scrubUsers(tx, person);
      await dropUnsentMails(tx, vault, person);
      await scrubTenants(tx, tenantIds);
      await scrubCopiedNames(tx, [...changedTenantIds(plan), ...person.ownedTenants.map(({ value }) => value)]);
      await anonymiseUsers(tx, ids);
      for (const renaming of renamed) if (!renaming.announced) await announceRenaming(tx, vault, renaming);
      const renamedTenants = renamed.map(({ formerSlug, ...renaming }) => ({ ...renaming, announced: true }));
      await tx.erasure.update({ where: { userId }, data: { renamedTenants } });
      await tx.erasure.updateMany({ where: { userId: { in: ids } }, data: { finishedAt: new Date() } });
      await recordApplied(tx, [erasureChangeOf(userId)]);
      await emitAll(
        tx,
        accounts.map(({ id, keycloakId }) => ({ type: "auth.user.erased.v1", userId: id, data: { keycloakId } })),
      );
      await audit(tx, { action: "user.erased", userId });
    });
    // Recompute the cases in staff's support queue, which may still contain the erased user's email or phone number.
    await reconcileCases(db);
  });
}

/** Marks the erasure as started, after which it cannot be cancelled. Returns undefined if no erasure is due. */
async function beginErasure(tx: Transaction, userId: string, ids: string[]): Promise<ErasurePlan | undefined> {
  const now = new Date();
  const erasure = await tx.erasure.findFirst({ where: { userId, dueAt: { lte: now }, finishedAt: null } });
  if (!erasure) return undefined;
  if (erasure.startedAt) return { tenantIds: erasure.tenantIds, renamed: renamings.parse(erasure.renamedTenants) };
  const soleMemberTenants = await tx.$queryRaw<{ id: string }[]>`
    SELECT tenant_id AS id FROM memberships m WHERE user_id = ${userId}::uuid AND role = 'OWNER'
      AND NOT EXISTS (SELECT FROM memberships WHERE tenant_id = m.tenant_id AND user_id <> m.user_id)
      AND NOT EXISTS (SELECT FROM tenants WHERE parent_id = m.tenant_id AND deleted_at IS NULL)`;
  const tenantIds = soleMemberTenants.map(({ id }) => id);
  await tx.erasure.update({ where: { userId }, data: { startedAt: now, tenantIds } });
  await tx.erasure.createMany({
    data: ids.map((id) => ({ userId: id, dueAt: now, startedAt: now })),
    skipDuplicates: true,
  });
  await revokeAbandonedTenantAccess(tx, ids);
  const person = await readPersonIdentifiers(tx, ids);
  const renamed = await planRenamings(tx, person, tenantIds);
  await tx.erasure.update({ where: { userId }, data: { renamedTenants: renamed } });
  // Scrub our database now, because Keycloak may be down for a long time. `erase` scrubs it again at the end.
  await scrubUsers(tx, person);
  return { tenantIds, renamed };
}

/**
 * Renames the tenants that are named after the user, and only then deletes the user. In this order, any Keycloak backup
 * that has an old tenant name has the user too. If it is restored, we notice that the user is back and repeat the
 * erasure, which renames the tenants again.
 */
async function eraseInKeycloak(support: Support, accounts: UserKey[], plan: ErasurePlan): Promise<void> {
  const { mirror } = support;
  const { db, keycloak } = mirror;
  const keycloakIds = accounts.map(({ keycloakId }) => keycloakId);
  const oldSlugs: string[] = [];
  for (const renaming of plan.renamed) {
    const replaced = (await renameTenant(support, renaming)) ?? renaming.formerSlug;
    if (replaced) oldSlugs.push(replaced);
  }

  for (const id of keycloakIds) await callAdmin(keycloak, (admin) => admin.users.del({ id })).catch(ignoreNotFound);
  // The deletion ignores a 404, but a 404 can also come from a proxy. So confirm that the users are really gone.
  if ((await findMissingUsers(keycloak, keycloakIds)).length < keycloakIds.length)
    throw new KeycloakError("Keycloak still has the user who was to be deleted");
  await refreshUsers(mirror, keycloakIds, { reportedAt: CONFIRMED });
  for (const tenantId of plan.tenantIds) {
    const id = await ensureOrganization(mirror, tenantId);
    if (!id) continue;
    await callAdmin(keycloak, (admin) => admin.organizations.delById({ id })).catch(ignoreNotFound);
    await refreshObjects(mirror, "organizations", [id], CONFIRMED);
  }

  // Clear Keycloak's stored events last, because each step above adds an event.
  await eraseTraces(keycloak, await tracesOf(db, accounts, { tenantIds: changedTenantIds(plan), oldSlugs }));
  await mirror.checkpoint();
}
