import { coalesce } from "../runtime/coalesce.ts";
import type { Database } from "./client.ts";

const ANYTHING = "*";
const MAX_SUBJECTS = 20_000;

/**
 * Polls the table `recent_changes` for cache invalidation. Triggers record there the "subject" of each write (such as a
 * user id or a domain), whichever instance or program made the write.
 */
export class RecentChanges {
  /** How many polls have completed. A query that starts now sees every change that those polls reported. */
  completedPolls = 0;
  readonly #db: Database;
  /** For each subject, the number of the last poll that reported a change to it. */
  readonly #lastReportedAt = new Map<string, number>();
  #bookmark = "";

  constructor(db: Database) {
    this.#db = db;
  }

  /** Whether any of the subjects may have changed between poll number `sincePoll` and the moment of this call. */
  async hasChangedSince(subjects: readonly string[], sincePoll: number): Promise<boolean> {
    await this.#poll();
    const isNewer = (subject: string) => (this.#lastReportedAt.get(subject) ?? 0) > sincePoll;
    return isNewer(ANYTHING) || subjects.some(isNewer);
  }

  // The bookmark tells `changes_since` where the last poll ended. Polls can complete out of order, but that is
  // harmless: storing an older bookmark only gets a change reported twice.
  readonly #poll = coalesce(async () => {
    const { rows } = await this.#db.pool.query<{ bookmark: string; subjects: string[] }>({
      name: "changes_since",
      text: "SELECT * FROM changes_since($1)",
      values: [this.#bookmark],
    });
    for (const { bookmark, subjects } of rows) {
      this.completedPolls++;
      this.#bookmark = bookmark;
      for (const subject of subjects) this.#lastReportedAt.set(subject, this.completedPolls);
    }
    if (this.#lastReportedAt.size > MAX_SUBJECTS) {
      this.#lastReportedAt.clear();
      this.#lastReportedAt.set(ANYTHING, this.completedPolls);
    }
  });
}

/**
 * Empties `recent_changes`, and inserts one "anything changed" row. An instance that had not yet polled the deleted
 * rows sees that row and invalidates its whole cache.
 */
export async function pruneRecentChanges(db: Database): Promise<void> {
  await db.$executeRaw`
    WITH pruned AS (DELETE FROM recent_changes) INSERT INTO recent_changes (subject) VALUES (${ANYTHING})`;
}
