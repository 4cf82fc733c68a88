import type { Transaction } from "../../base/db/client.ts";
import { english } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { idsOf } from "../../mirror/realm/object-mirror.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import {
  desiredStateOf,
  isStillIntended,
  type TenantSlugsById,
  userHasGrant,
} from "../../mirror/refresh/in-doubt-changes.ts";
import { type AppliedChange, clearDoubt, scanInDoubt } from "../../mirror/restore/applied-changes.ts";
import { changeUser } from "../pending-changes/change-user.ts";
import { pendingChangesOfUser } from "../pending-changes/user-changes.ts";
import { refusalOf } from "../tenants/eligibility.ts";
import { type MemberKey, queueRemoval } from "../tenants/push-removals.ts";
import { readMemberState } from "../tenants/removals.ts";
import { withDoubtedChanges } from "./doubted-changes.ts";
import { auditReapplied } from "./reapplied.ts";
import { refreshTenants } from "./tenants.ts";

/**
 * Queues again each change to a user's `enabled` flag, roles or memberships that Keycloak lost when it was restored
 * from a backup. Removals (the records that keep a removed member out of a tenant) are written to Keycloak again too.
 */
export async function reapplyAccess(mirror: Mirror): Promise<void> {
  for await (const page of scanInDoubt(mirror.db, ["enabled", "role", "membership", "removal"])) {
    const [slugs, roleIds] = [await presentTenants(mirror, page), await presentRoles(mirror, page)];
    await withDoubtedChanges(mirror, page, async (tx, changes) => {
      for (const change of changes) {
        const { kind, key, granted, stored, inKeycloak } = change;
        if ((namesTenant(change) && !slugs.has(key)) || (kind === "role" && !roleIds.has(key))) continue;
        // A removal is stored as an attribute of the Keycloak user. Write it again even if there is no membership to
        // end, as when the backup is from before the user joined.
        if (namesTenant(change)) await queueRemoval(tx, { userId: stored.id, tenantId: key });
        if (kind === "removal") continue;
        if (!isStillIntended(change, stored, slugs) || userHasGrant(inKeycloak, change, slugs) === granted) continue;
        if (kind === "membership" && granted && !(await mayRejoin(tx, { userId: stored.id, tenantId: key }))) continue;
        const desired = desiredStateOf(change, slugs);
        await changeUser(tx, stored, desired);
        for (const { field, description, tenantId } of await pendingChangesOfUser(tx, mirror, stored, desired))
          await auditReapplied(tx, { userId: stored.id, tenantId }, { field, change: english(description) });
      }
      await clearDoubt(tx, page);
    });
  }
}

const namesTenant = ({ kind }: AppliedChange) => kind === "membership" || kind === "removal";

async function mayRejoin(tx: Transaction, member: MemberKey): Promise<boolean> {
  const state = await readMemberState(tx, member);
  return refusalOf(state, { via: "undo", role: state.role ?? "MEMBER" }) === null;
}

/**
 * Reads the tenants that these changes refer to from Keycloak into the mirror, and returns the slugs, by tenant id, of
 * those that Keycloak still has.
 */
async function presentTenants(mirror: Mirror, page: AppliedChange[]): Promise<TenantSlugsById> {
  const named = page.filter(namesTenant).map(({ key }) => key);
  await refreshTenants(mirror, named);
  const where = { id: { in: named }, deletedAt: null, missing: false };
  const present = await mirror.db.tenant.findMany({ where, select: { id: true, slug: true } });
  return new Map(present.map(({ id, slug }) => [id, slug]));
}

async function presentRoles(mirror: Mirror, page: AppliedChange[]): Promise<Set<string>> {
  const ids = new Set(page.flatMap(({ kind, key }) => (kind === "role" ? key : [])));
  await refreshObjects(mirror, "roles", ids);
  return new Set(idsOf(await mirror.db.role.findMany({ where: { id: { in: [...ids] } } })));
}
