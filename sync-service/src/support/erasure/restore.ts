import { auditReapplied } from "../../accounts/restore/reapplied.ts";
import { callAdmin, unlessGone } from "../../base/keycloak/admin.ts";
import { readObjects } from "../../base/keycloak/realm-objects.ts";
import { findMissingUsers } from "../../base/keycloak/snapshot.ts";
import { clearDoubt, scanInDoubt, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import type { Support } from "../context.ts";
import { erase } from "./erase.ts";

/** For erased users and their tenants that Keycloak has again. The mirror has not copied them. */
export async function eraseAgain(support: Support): Promise<void> {
  const { db } = support;
  for await (const page of scanInDoubt(db, ["erasure"])) {
    for (const userId of subjectsOf(page)) await eraseIfBack(support, userId);
    await clearDoubt(db, page);
  }
}

async function eraseIfBack(support: Support, userId: string): Promise<void> {
  const { db, keycloak, withLock } = support.mirror;
  await withLock(`erase ${userId}`, async () => {
    const erasure = await db.erasure.findUnique({ where: { userId }, include: { user: true } });
    if (!erasure) return;
    const tenants = await db.tenant.findMany({ where: { id: { in: erasure.tenantIds } } });
    const organizationIds = tenants.flatMap(({ keycloakId }) => keycloakId ?? []);
    const { items: organizations } = await readObjects(keycloak, "organizations", organizationIds);
    const isBack = (await findMissingUsers(keycloak, [erasure.user.keycloakId])).length === 0;
    if (!isBack && organizations.length === 0) return;
    await db.erasure.update({ where: { userId }, data: { finishedAt: null } });
    await auditReapplied(db, { userId }, { field: "erasure", change: "erase the account" });
    // An erasure passes over a tenant that is deleted here.
    for (const { id } of organizations)
      await callAdmin(keycloak, (admin) => admin.organizations.delById({ id })).catch(unlessGone);
  });
  await erase(support, userId);
}
