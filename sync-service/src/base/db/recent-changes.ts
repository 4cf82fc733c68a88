import { sharedRuns } from "../runtime/shared-runs.ts";
import type { Database } from "./client.ts";

const ANYTHING = "*";
const MAX_SUBJECTS = 20_000;

/** Follows what triggers note in `recent_changes`, whichever instance or program has written. */
export class RecentChanges {
  /** Counts the looks that have come back. Whatever is read from now on shows all that those have reported. */
  looks = 0;
  readonly #db: Database;
  /** For each subject, the last look that reported it. */
  readonly #reported = new Map<string, number>();
  #bookmark = "";

  constructor(db: Database) {
    this.#db = db;
  }

  /** Whether any of the subjects may have changed after that many looks, up to the moment of this call. */
  async touched(subjects: readonly string[], looks: number): Promise<boolean> {
    await this.#look();
    const isNewer = (subject: string) => (this.#reported.get(subject) ?? 0) > looks;
    return isNewer(ANYTHING) || subjects.some(isNewer);
  }

  // Answers may overtake each other: an older bookmark only has something reported twice.
  readonly #look = sharedRuns(async () => {
    const { rows } = await this.#db.pool.query<{ bookmark: string; subjects: string[] }>({
      name: "changes_since",
      text: "SELECT * FROM changes_since($1)",
      values: [this.#bookmark],
    });
    for (const { bookmark, subjects } of rows) {
      this.looks++;
      this.#bookmark = bookmark;
      for (const subject of subjects) this.#reported.set(subject, this.looks);
    }
    if (this.#reported.size > MAX_SUBJECTS) {
      this.#reported.clear();
      this.#reported.set(ANYTHING, this.looks);
    }
  });
}

/** Leaves one row that stands for all the others, for an instance that has not seen them yet. */
export async function pruneRecentChanges(db: Database): Promise<void> {
  await db.$executeRaw`
    WITH pruned AS (DELETE FROM recent_changes) INSERT INTO recent_changes (subject) VALUES (${ANYTHING})`;
}
