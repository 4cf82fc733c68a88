import { z } from "zod";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import type { AdvisoryLocks } from "../../base/db/locks.ts";
import { enqueue, type Handler, type Job, scheduled } from "../../base/jobs/job.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { type AppliedChange, recordApplied } from "./applied-changes.ts";

const recover: Job<unknown> = { name: "reapply-changes", payload: z.unknown(), lanes: ["revocations"] };

export function scheduleRecovery(tx: Transaction, runAt?: Date): Promise<void> {
  return enqueue(tx, recover, {}, { key: "", runAt });
}

/** For what has come back in Keycloak, whether or not a rollback was noticed. */
export async function putInDoubt(tx: Transaction, changes: AppliedChange[]): Promise<void> {
  if (changes.length === 0) return;
  await recordApplied(tx, changes, { inDoubt: true });
  await scheduleRecovery(tx);
}

/** Applies again what Keycloak has forgotten of one kind of change. It must be safe to repeat. */
export type RecoveryStep = (cause: { rolledBack: boolean }) => Promise<void>;

/** Only the areas above the mirror write to Keycloak, so they add the steps. */
export class Recovery {
  readonly #steps: RecoveryStep[] = [];

  /** Without the right to write, nothing can be applied again. */
  mayWrite: () => Promise<boolean> = async () => false;

  add(...steps: RecoveryStep[]): void {
    this.#steps.push(...steps);
  }

  /** It is enqueued when there is work. The schedule is for a run that has failed so often that its next attempt is far off. */
  job({ db, withLockIfFree }: { db: Database } & Pick<AdvisoryLocks, "withLockIfFree">): Handler {
    const run = async () => {
      // Waiting for another run would take a worker from the revocations.
      const hasRun = await withLockIfFree(recover.name, () => this.#run(db).then(() => true));
      if (!hasRun) await scheduleRecovery(db, new Date(Date.now() + SECOND));
    };
    return scheduled(recover.name, "*/5 * * * *", run, "revocations");
  }

  /** A step that fails holds up no other. */
  async #run(db: Database): Promise<void> {
    const rollback = await db.checkpoint.findFirst({ where: UNHANDLED_ROLLBACK });
    if (!rollback && !(await db.appliedChange.findFirst({ where: { inDoubt: true } }))) return;
    const failures: unknown[] = [];
    const steps: RecoveryStep[] = (await this.mayWrite()) ? this.#steps : [(cause) => withoutRights(db, cause)];
    for (const step of steps) await step({ rolledBack: rollback !== null }).catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
    if (rollback)
      await db.$executeRaw`UPDATE checkpoints SET reapplied_at = now() WHERE rolled_back_at = ${rollback.rolledBackAt}`;
  }
}

/** A realm that is only mirrored follows Keycloak. One that has lost the right to write with its backup waits for it. */
async function withoutRights(db: Database, { rolledBack }: { rolledBack: boolean }): Promise<void> {
  const onlyByWriting: ChangeKind[] = ["enabled", "role", "membership", "removal", "provider", "erasure"];
  if (
    await db.appliedChange.findFirst({ where: { kind: { in: onlyByWriting }, ...(!rolledBack && { inDoubt: true }) } })
  )
    throw new Error(
      "Changes that Keycloak has forgotten cannot be applied again before: cloaksync realm apply --accounts",
    );
  await db.$executeRaw`
    WITH doubted AS (UPDATE applied_changes SET in_doubt = false WHERE in_doubt RETURNING subject_id)
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM users WHERE id IN (TABLE doubted)`;
}

const UNHANDLED_ROLLBACK = { rolledBackAt: { not: null }, reappliedAt: null };
