import { z } from "zod";
import type { Prisma, Transaction } from "../../base/db/client.ts";
import { enqueue, type Job } from "../../base/jobs/job.ts";

/**
 * The job that updates accounts and memberships to match a directory's SCIM users. Its stored name is
 * "settle-directory".
 */
export const reconcileDirectory: Job<{ directoryId: string }> = {
  name: "settle-directory",
  payload: z.object({ directoryId: z.string() }),
};

export function queueDirectory(tx: Transaction, directoryId: string): Promise<void> {
  return enqueue(tx, reconcileDirectory, { directoryId }, { key: directoryId });
}

/**
 * Marks the matching SCIM users as `unsettled`, which means waiting to be reconciled, and queues the job. If other
 * users were already waiting, the job is already queued and will pick up these users too.
 */
export async function reconcileLater(
  tx: Transaction,
  directoryId: string,
  where: Prisma.DirectoryUserWhereInput,
): Promise<void> {
  const isAlreadyQueued = await tx.directoryUser.findFirst({
    where: { directoryId, unsettled: true },
    select: { id: true },
  });
  const { count } = await tx.directoryUser.updateMany({ where: { directoryId, ...where }, data: { unsettled: true } });
  if (count > 0 && !isAlreadyQueued) await queueDirectory(tx, directoryId);
}
