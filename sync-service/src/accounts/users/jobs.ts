import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import { listReferences, type Reference } from "../../base/db/references.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { anonymiseAuditAndTerms, anonymiseUsers } from "./anonymise.ts";

const RETENTION_DAYS = 90;

const referencesToUsers = async (tx: Transaction) => (await listReferences(tx)).filter(({ to }) => to === "users");

/**
 * Whether an application's own table has a foreign key to `users`. Deleting a user would then either fail or cascade to
 * the application's rows.
 */
const hasApplicationReference = (references: Reference[]) => references.some(({ foreign }) => foreign);

/** Deletes these users' rows, or only anonymises them if an application has a foreign key to `users`. */
async function purge(tx: Transaction, ids: string[]): Promise<void> {
  const userId = { in: ids };
  await anonymiseAuditAndTerms(tx, ids);
  await tx.appliedChange.deleteMany({ where: { subjectId: userId } });
  // Every write takes this lock anyway. Taking it early stops a foreign key from being added between the check below
  // and the commit.
  await tx.$executeRaw`LOCK TABLE users IN ROW EXCLUSIVE MODE`;
  const references = await referencesToUsers(tx);
  if (!hasApplicationReference(references)) return void (await tx.user.deleteMany({ where: { id: userId } }));
  for (const { from, column } of references.filter(({ foreign, cascades }) => cascades && !foreign))
    await tx.$executeRaw`DELETE FROM ${Prisma.raw(from)} WHERE ${Prisma.raw(column)} = ANY (${ids}::uuid[])`;
  await anonymiseUsers(tx, ids);
}

export function userPurgeJob(db: Database): JobHandler {
  return scheduled("purge-deleted-users", "40 3 * * *", async () => {
    const old = { status: "DELETED", erasure: null, deletedAt: { lt: ago(RETENTION_DAYS * DAY) } } as const;
    for (;;) {
      // While an application has a foreign key to `users`, skip the rows that are already anonymised. They are deleted
      // once no such key remains.
      const due = hasApplicationReference(await referencesToUsers(db))
        ? { ...old, NOT: { username: null, email: null } }
        : old;
      const users = await db.user.findMany({ where: due, select: { id: true, keycloakId: true }, take: 500 });
      if (users.length === 0) return;
      await withLockedUsers(db, users, async (tx) => {
        const stillDue = await tx.user.findMany({ where: { ...due, id: { in: users.map(({ id }) => id) } } });
        await purge(
          tx,
          stillDue.map(({ id }) => id),
        );
      });
    }
  });
}
