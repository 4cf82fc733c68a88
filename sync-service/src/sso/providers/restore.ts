import { auditReapplied } from "../../accounts/restore/reapplied.ts";
import { lock } from "../../base/db/locks.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { ACTIVATION, clearDoubt, scanInDoubt, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import { providerChanged } from "./push.ts";

/**
 * After Keycloak's database is restored, queues a write to Keycloak for each provider that may be out of date there.
 */
export async function reapplyProviders(mirror: Mirror): Promise<void> {
  for await (const page of scanInDoubt(mirror.db, ["provider"])) {
    for (const id of subjectsOf(page)) {
      const activated = page.some(({ subjectId, key }) => subjectId === id && key === ACTIVATION);
      await reapplyProvider(mirror, id, activated);
    }
    await clearDoubt(mirror.db, page);
  }
}

async function reapplyProvider({ db, keycloak }: Mirror, id: string, activated: boolean): Promise<void> {
  const before = await db.tenantProvider.findFirst({ where: { id, tenant: { missing: false } } });
  if (!before) return;
  const { tenantId, alias } = before;
  const existing = await callAdmin(keycloak, ({ identityProviders }) => identityProviders.findOne({ alias }));
  await db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    const row = await tx.tenantProvider.findUniqueOrThrow({ where: { id } });
    const signsIn = row.status === "active" || row.status === "failing";
    const toActivate = signsIn && (!existing || (activated && !existing.enabled));
    const toWithdraw = !signsIn && existing && (existing.enabled || row.removedAt);
    // `replaced` holds the provider's state from before an activation, so setting it marks an activation as pending.
    // Without that, the queued write would not enable a provider that is disabled in Keycloak.
    if (toActivate && existing && !row.replaced)
      await tx.tenantProvider.update({ where: { id }, data: { replaced: { live: row.live, status: "disabled" } } });
    await providerChanged(tx, row, undefined, { revokes: true });
    const change = `${toActivate ? "activate" : "withdraw"} the provider`;
    if (toActivate || toWithdraw)
      await auditReapplied(tx, { tenantId, provider: alias }, { field: "provider", change });
  });
}
