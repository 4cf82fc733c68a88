import type { Database } from "../../base/db/client.ts";
import { ago, MINUTE, SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";

/** Whether any change that Keycloak may have lost in a restore from a backup has yet to be applied again. */
async function isRecovering(db: Database): Promise<boolean> {
  const [row] = await db.$queryRaw<{ recovering: boolean }[]>`
    SELECT EXISTS (SELECT FROM applied_changes WHERE in_doubt) OR EXISTS (
      SELECT FROM checkpoints WHERE rolled_back_at IS NOT NULL AND (reapplied_at IS NULL OR EXISTS (
        SELECT FROM open_wishes w WHERE since BETWEEN rolled_back_at AND reapplied_at
          AND NOT EXISTS (SELECT FROM tenants WHERE id = w.id AND missing)))) AS recovering`;
  return row?.recovering ?? false;
}

/**
 * Waits up to a minute for the service to apply the lost changes again, and returns whether it has. Returns false
 * without waiting if changes remain and no instance of the service is running.
 */
export async function waitForRecovery(db: Database): Promise<boolean> {
  const isServiceRunning = async () => (await db.worker.count({ where: { seenAt: { gt: ago(10 * SECOND) } } })) > 0;
  for (const deadline = Date.now() + MINUTE; await isRecovering(db); await sleep(250))
    if (Date.now() > deadline || !(await isServiceRunning())) return false;
  return true;
}
