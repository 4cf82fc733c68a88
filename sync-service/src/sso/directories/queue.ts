import { z } from "zod";
import type { Prisma, Transaction } from "../../base/db/client.ts";
import { enqueue, type Job } from "../../base/jobs/job.ts";

export const reconcileDirectory: Job<{ directoryId: string }> = {
  name: "settle-directory",
  payload: z.object({ directoryId: z.string() }),
};

export function queueDirectory(tx: Transaction, directoryId: string): Promise<void> {
  return enqueue(tx, reconcileDirectory, { directoryId }, { key: directoryId });
}

/** Leaves these users to the job. While others wait already, it has been called, and will see these too. */
export async function reconcileLater(
  tx: Transaction,
  directoryId: string,
  where: Prisma.DirectoryUserWhereInput,
): Promise<void> {
  const isCalled = await tx.directoryUser.findFirst({ where: { directoryId, unsettled: true }, select: { id: true } });
  const { count } = await tx.directoryUser.updateMany({ where: { directoryId, ...where }, data: { unsettled: true } });
  if (count > 0 && !isCalled) await queueDirectory(tx, directoryId);
}
