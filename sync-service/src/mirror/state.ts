import type { Prisma, Transaction } from "../base/db/client.ts";

/**
 * Upserts the single row of `mirror_state`. Because `create` includes the id too, Prisma uses one atomic statement, so
 * concurrent calls cannot race.
 */
export async function writeMirrorState(
  db: Transaction,
  create: Prisma.MirrorStateCreateInput,
  update: Prisma.MirrorStateUpdateInput = create,
): Promise<void> {
  await db.mirrorState.upsert({ where: { id: 1 }, create: { id: 1, ...create }, update });
}
