import { auditReapplied } from "../../accounts/restore/reapplied.ts";
import { callAdmin, ignoreNotFound } from "../../base/keycloak/admin.ts";
import { readObjects } from "../../base/keycloak/realm-objects.ts";
import { findMissingUsers } from "../../base/keycloak/snapshot.ts";
import { clearDoubt, scanInDoubt, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import type { Support } from "../context.ts";
import { erase } from "./erase.ts";

/**
 * Repeats the erasures that a Keycloak restore may have undone. The erased users and their tenants are back only in
 * Keycloak, because the mirror refuses to copy them.
 */
export async function eraseAgain(support: Support): Promise<void> {
  const { db } = support;
  for await (const page of scanInDoubt(db, ["erasure"])) {
    for (const userId of subjectsOf(page)) await eraseIfRestored(support, userId);
    await clearDoubt(db, page);
  }
}

async function eraseIfRestored(support: Support, userId: string): Promise<void> {
  const { db, keycloak, withLock } = support.mirror;
  await withLock(`erase ${userId}`, async () => {
    const erasure = await db.erasure.findUnique({ where: { userId }, include: { user: true } });
    if (!erasure) return;
    const tenants = await db.tenant.findMany({ where: { id: { in: erasure.tenantIds } } });
    const organizationIds = tenants.flatMap(({ keycloakId }) => keycloakId ?? []);
    const { items: organizations } = await readObjects(keycloak, "organizations", organizationIds);
    const isUserRestored = (await findMissingUsers(keycloak, [erasure.user.keycloakId])).length === 0;
    if (!isUserRestored && organizations.length === 0) return;
    await db.erasure.update({ where: { userId }, data: { finishedAt: null } });
    await auditReapplied(db, { userId }, { field: "erasure", change: "erase the account" });
    // Delete the organizations here, because `erase` skips tenants that our database already marks as deleted.
    for (const { id } of organizations)
      await callAdmin(keycloak, (admin) => admin.organizations.delById({ id })).catch(ignoreNotFound);
  });
  await erase(support, userId);
}
