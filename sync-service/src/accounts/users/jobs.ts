import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import { listReferences, type Reference } from "../../base/db/references.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { withUsers } from "../pending-changes/change-user.ts";
import { blankUsers, forgetTrail } from "./blank.ts";

const DELETED_KEPT_DAYS = 90;

const referencesToUsers = async (tx: Transaction) => (await listReferences(tx)).filter(({ to }) => to === "users");

/** Deleting a user would then fail on an application's rows, or take them along. */
const anyIsForeign = (references: Reference[]) => references.some(({ foreign }) => foreign);

async function purge(tx: Transaction, ids: string[]): Promise<void> {
  const userId = { in: ids };
  await forgetTrail(tx, ids);
  await tx.appliedChange.deleteMany({ where: { subjectId: userId } });
  // The lock that any write takes. It keeps a new foreign key out from the look to the commit.
  await tx.$executeRaw`LOCK TABLE users IN ROW EXCLUSIVE MODE`;
  const references = await referencesToUsers(tx);
  if (!anyIsForeign(references)) return void (await tx.user.deleteMany({ where: { id: userId } }));
  for (const { from, column } of references.filter(({ foreign, cascades }) => cascades && !foreign))
    await tx.$executeRaw`DELETE FROM ${Prisma.raw(from)} WHERE ${Prisma.raw(column)} = ANY (${ids}::uuid[])`;
  await blankUsers(tx, ids);
}

export function purgeJob(db: Database): Handler {
  return scheduled("purge-deleted-users", "40 3 * * *", async () => {
    const old = { status: "DELETED", erasure: null, deletedAt: { lt: ago(DELETED_KEPT_DAYS * DAY) } } as const;
    for (;;) {
      // A row that has been emptied is due again once nothing refers to ours.
      const due = anyIsForeign(await referencesToUsers(db)) ? { ...old, NOT: { username: null, email: null } } : old;
      const users = await db.user.findMany({ where: due, select: { id: true, keycloakId: true }, take: 500 });
      if (users.length === 0) return;
      await withUsers(db, users, async (tx) => {
        const still = await tx.user.findMany({ where: { ...due, id: { in: users.map(({ id }) => id) } } });
        await purge(
          tx,
          still.map(({ id }) => id),
        );
      });
    }
  });
}
