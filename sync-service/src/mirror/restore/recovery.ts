import { z } from "zod";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import type { AdvisoryLocks } from "../../base/db/locks.ts";
import { enqueue, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { type AppliedChange, recordApplied } from "./applied-changes.ts";

const recoveryJob: Job<unknown> = { name: "reapply-changes", payload: z.unknown(), lanes: ["revocations"] };

export function scheduleRecovery(tx: Transaction, runAt?: Date): Promise<void> {
  return enqueue(tx, recoveryJob, {}, { key: "", runAt });
}

/**
 * Marks the changes as in doubt (Keycloak may have lost them), and schedules the recovery job. Use it when a user,
 * tenant or provider has reappeared in Keycloak, whether or not a rollback was detected.
 */
export async function putInDoubt(tx: Transaction, changes: AppliedChange[]): Promise<void> {
  if (changes.length === 0) return;
  await recordApplied(tx, changes, { inDoubt: true });
  await scheduleRecovery(tx);
}

/** Applies again the changes of one kind that Keycloak has lost. A step must be idempotent. */
export type RecoveryStep = (cause: { rolledBack: boolean }) => Promise<void>;

/**
 * Reapplies our changes after Keycloak's database has been restored. The mirror's code never changes the realm, so each
 * module that does, such as `accounts`, adds the steps for its own changes.
 */
export class Recovery {
  readonly #steps: RecoveryStep[] = [];

  /** Whether the service has permission to write to the realm. If it does not, the steps are not run. */
  mayWrite: () => Promise<boolean> = async () => false;

  add(...steps: RecoveryStep[]): void {
    this.#steps.push(...steps);
  }

  /**
   * Returns the recovery job's handler. The job is enqueued whenever there is work. It also runs every five minutes, in
   * case an enqueued job has failed so often that its next retry is a long way off.
   */
  job({ db, withLockIfFree }: { db: Database } & Pick<AdvisoryLocks, "withLockIfFree">): JobHandler {
    const run = async () => {
      // If another run has the lock, reschedule instead of waiting. Waiting would block one of the workers that are
      // reserved for jobs that take access away.
      const hasRun = await withLockIfFree(recoveryJob.name, () => this.#run(db).then(() => true));
      if (!hasRun) await scheduleRecovery(db, new Date(Date.now() + SECOND));
    };
    return scheduled(recoveryJob.name, "*/5 * * * *", run, "revocations");
  }

  /** Runs every step even if an earlier step fails, and then throws the first error. */
  async #run(db: Database): Promise<void> {
    const rollback = await db.checkpoint.findFirst({ where: UNHANDLED_ROLLBACK });
    if (!rollback && !(await db.appliedChange.findFirst({ where: { inDoubt: true } }))) return;
    const failures: unknown[] = [];
    const steps: RecoveryStep[] = (await this.mayWrite())
      ? this.#steps
      : [(cause) => recoverWithoutWriteAccess(db, cause)];
    for (const step of steps) await step({ rolledBack: rollback !== null }).catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
    if (rollback)
      await db.$executeRaw`UPDATE checkpoints SET reapplied_at = now() WHERE rolled_back_at = ${rollback.rolledBackAt}`;
  }
}

/**
 * Runs instead of the recovery steps when the service may not write to the realm. If `applied_changes` shows that the
 * service used to write, the restore must have removed its permission, so this throws until an operator grants it
 * again. If it never wrote, the realm is only mirrored, and the mirror accepts Keycloak's state.
 */
async function recoverWithoutWriteAccess(db: Database, { rolledBack }: { rolledBack: boolean }): Promise<void> {
  const kindsNeedingWriteAccess: ChangeKind[] = ["enabled", "role", "membership", "removal", "provider", "erasure"];
  if (
    await db.appliedChange.findFirst({
      where: { kind: { in: kindsNeedingWriteAccess }, ...(!rolledBack && { inDoubt: true }) },
    })
  )
    throw new Error(
      "Changes that Keycloak has forgotten cannot be applied again before: cloaksync realm apply --accounts",
    );
  await db.$executeRaw`
    WITH doubted AS (UPDATE applied_changes SET in_doubt = false WHERE in_doubt RETURNING subject_id)
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM users WHERE id IN (TABLE doubted)`;
}

const UNHANDLED_ROLLBACK = { rolledBackAt: { not: null }, reappliedAt: null };
