import type { Database } from "../../base/db/client.ts";
import { retryJobsThatNeedKeycloak } from "../../base/jobs/failed.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat } from "../../base/runtime/waiting.ts";
import { resumeIfNobodyIsMissing } from "./paused-deletions.ts";

const EVERY = 2 * SECOND;

/** Writes checkpoints until the signal aborts. The first that succeeds after an outage also shows that the outage is over. */
export async function watchKeycloak(
  { db, checkpoint }: { db: Database; checkpoint(): Promise<unknown> },
  stop: AbortSignal,
): Promise<void> {
  let wasUp = false;
  await repeat(EVERY, stop, async () => {
    try {
      await checkpoint();
      await resumeIfNobodyIsMissing(db);
      if (!wasUp) await retryJobsThatNeedKeycloak(db);
      wasUp = true;
    } catch {
      // The sync logs outages.
      wasUp = false;
    }
  });
}
