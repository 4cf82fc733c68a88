import type { Prisma, Transaction } from "../base/db/client.ts";

/** Writes the mirror's one row of state. With the id in `create` too, Prisma does it in one statement, which cannot race. */
export async function writeState(
  db: Transaction,
  create: Prisma.MirrorStateCreateInput,
  update: Prisma.MirrorStateUpdateInput = create,
): Promise<void> {
  await db.mirrorState.upsert({ where: { id: 1 }, create: { id: 1, ...create }, update });
}
