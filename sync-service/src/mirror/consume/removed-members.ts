import { lockUsers } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { refreshObjects } from "../realm/refresh-objects.ts";
import { refreshUsers } from "../refresh/refresh-users.ts";
import type { KeycloakEvent } from "./messages.ts";
import { firstSeen } from "./seen-events.ts";

/**
 * Tells the hooks whom an admin has removed from an organization, which the state alone cannot. It runs before the refresh, so
 * that the removal is known by the time that the membership is gone.
 */
export async function reportRemovedMembers(mirror: Mirror, events: KeycloakEvent[]): Promise<void> {
  const { db, hooks } = mirror;
  for (const event of events.filter(({ type, error }) => type === "ORGANIZATION_MEMBERSHIP.DELETE" && !error)) {
    const [, organizationId = "", , keycloakId = ""] = event.path?.split("/").filter(Boolean) ?? [];
    const findUser = () => db.user.findUnique({ where: { keycloakId } });
    const findTenant = () => db.tenant.findUnique({ where: { keycloakId: organizationId } });
    // Either may be new in this batch.
    const tenant =
      (await findTenant()) ?? (await refreshObjects(mirror, "organizations", [organizationId]).then(findTenant));
    const user = (await findUser()) ?? (await refreshUsers(mirror, [keycloakId]).then(findUser));
    if (!tenant || !user || user.deletedAt) continue;
    await db.$transaction(async (tx) => {
      await lockUsers(tx, [keycloakId]);
      // An event that comes again, as from a restored outbox, must not undo a later return.
      if ((await firstSeen(tx, [event])).length === 0) return;
      await hooks.onChange(tx, {
        type: "member removed",
        userId: user.id,
        tenantId: tenant.id,
        at: new Date(event.time),
      });
    });
  }
}
