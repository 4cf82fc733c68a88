import type { Database } from "../db/client.ts";
import { pruneRecentChanges } from "../db/recent-changes.ts";
import { type Handler, scheduled } from "../jobs/job.ts";

export function pruningJob(db: Database): Handler {
  return scheduled("prune-recent-changes", "*/10 * * * *", () => pruneRecentChanges(db));
}
