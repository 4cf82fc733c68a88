import type { Database } from "../../base/db/client.ts";
import { retryJobsThatNeedKeycloak } from "../../base/jobs/failed.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat } from "../../base/runtime/waiting.ts";
import { resumeIfNothingIsMissing } from "./paused-deletions.ts";

const CHECKPOINT_INTERVAL = 2 * SECOND;

/**
 * Writes a checkpoint (a timestamp that reveals a later restore) to Keycloak every two seconds, until the signal
 * aborts. The first success after an outage also retries the jobs that failed because of Keycloak.
 */
export async function watchKeycloak(
  { db, checkpoint }: { db: Database; checkpoint(): Promise<unknown> },
  stop: AbortSignal,
): Promise<void> {
  let wasUp = false;
  await repeat(CHECKPOINT_INTERVAL, stop, async () => {
    try {
      await checkpoint();
      await resumeIfNothingIsMissing(db);
      if (!wasUp) await retryJobsThatNeedKeycloak(db);
      wasUp = true;
    } catch {
      // Not logged here, because the sync loop already logs outages.
      wasUp = false;
    }
  });
}
