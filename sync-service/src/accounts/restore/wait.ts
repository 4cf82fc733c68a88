import type { Database } from "../../base/db/client.ts";
import { ago, MINUTE, SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";

/** Whether Keycloak may still lack a change that it has forgotten. */
async function isRecovering(db: Database): Promise<boolean> {
  const [row] = await db.$queryRaw<{ recovering: boolean }[]>`
    SELECT EXISTS (SELECT FROM applied_changes WHERE in_doubt) OR EXISTS (
      SELECT FROM checkpoints WHERE rolled_back_at IS NOT NULL AND (reapplied_at IS NULL OR EXISTS (
        SELECT FROM open_wishes w WHERE since BETWEEN rolled_back_at AND reapplied_at
          AND NOT EXISTS (SELECT FROM tenants WHERE id = w.id AND missing)))) AS recovering`;
  return row?.recovering ?? false;
}

/** Gives a running service a minute to finish, and returns whether Keycloak has all of our changes again. */
export async function waitForRecovery(db: Database): Promise<boolean> {
  const isServiceRunning = async () => (await db.worker.count({ where: { seenAt: { gt: ago(10 * SECOND) } } })) > 0;
  for (const deadline = Date.now() + MINUTE; await isRecovering(db); await sleep(250))
    if (Date.now() > deadline || !(await isServiceRunning())) return false;
  return true;
}
