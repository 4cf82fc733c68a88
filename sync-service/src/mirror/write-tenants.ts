import { v7 as uuidv7 } from "uuid";
import type { Transaction } from "../db/client.ts";
import { emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import type { RealmChanges } from "./realm-changes.ts";

export async function writeTenants(
  tx: Transaction,
  { added, changed, removed }: RealmChanges["tenants"],
): Promise<void> {
  const events: NewEvent[] = [];
  for (const { keycloakId, slug } of removed) {
    const { id } = await tx.tenant.update({ where: { keycloakId }, data: { deletedAt: new Date() } });
    await tx.domain.deleteMany({ where: { tenantId: id } });
    await tx.tenantProvider.updateMany({ where: { tenantId: id }, data: { status: "disabled" } });
    // Stale too, because Keycloak may have a new organization of that alias with the same members.
    await tx.$executeRaw`
      WITH ended AS (DELETE FROM memberships WHERE tenant_id = ${id}::uuid RETURNING user_id), bereft AS (
        UPDATE users SET version = version + 1, updated_at = clock_timestamp()
        WHERE id IN (SELECT user_id FROM ended) RETURNING keycloak_id
      )
      INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM bereft`;
    events.push({ type: "auth.tenant.deleted.v1", tenantId: id, data: { slug } });
  }
  for (const data of changed) {
    const { id } = await tx.tenant.update({ where: { keycloakId: data.keycloakId }, data });
    events.push({ type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["organization"] } });
  }
  for (const data of added) {
    const { keycloakId, slug } = data;
    const awaited = await tx.tenant.updateMany({ where: { slug, keycloakId: null, deletedAt: null }, data });
    if (awaited.count > 0) continue;
    // A restored backup can bring an organization back, and its tenant keeps its id.
    const { id } = await tx.tenant.upsert({
      where: { keycloakId },
      create: { ...data, id: uuidv7() },
      update: { ...data, deletedAt: null },
    });
    events.push({ type: "auth.tenant.created.v1", tenantId: id, data: { slug } });
  }
  await emitAll(tx, events);
}
