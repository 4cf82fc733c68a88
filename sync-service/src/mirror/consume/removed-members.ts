import { lockUsers } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { refreshObjects } from "../realm/refresh-objects.ts";
import { refreshUsers } from "../refresh/refresh-users.ts";
import type { KeycloakEvent } from "./messages.ts";
import { deduplicateEvents } from "./seen-events.ts";

/**
 * Tells the rest of the service, through `mirror.hooks`, which users an admin has removed from an organization. Only
 * the event shows this: Keycloak's current state does not say why a membership ended. Call it before refreshing the
 * users, so that the removal is on record by the time the membership row is deleted.
 */
export async function reportRemovedMembers(mirror: Mirror, events: KeycloakEvent[]): Promise<void> {
  const { db, hooks } = mirror;
  for (const event of events.filter(({ type, error }) => type === "ORGANIZATION_MEMBERSHIP.DELETE" && !error)) {
    const [, organizationId = "", , keycloakId = ""] = event.path?.split("/").filter(Boolean) ?? [];
    const findUser = () => db.user.findUnique({ where: { keycloakId } });
    const findTenant = () => db.tenant.findUnique({ where: { keycloakId: organizationId } });
    // The tenant or the user may have been created in this same batch of messages, and so may not be mirrored yet.
    const tenant =
      (await findTenant()) ?? (await refreshObjects(mirror, "organizations", [organizationId]).then(findTenant));
    const user = (await findUser()) ?? (await refreshUsers(mirror, [keycloakId]).then(findUser));
    if (!tenant || !user || user.deletedAt) continue;
    await db.$transaction(async (tx) => {
      await lockUsers(tx, [keycloakId]);
      // Ignore a redelivered event (as after Keycloak is restored from a backup), because the user may have rejoined
      // since.
      if ((await deduplicateEvents(tx, [event])).length === 0) return;
      await hooks.onChange(tx, {
        type: "member removed",
        userId: user.id,
        tenantId: tenant.id,
        at: new Date(event.time),
      });
    });
  }
}
