import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import { MergeState } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import { toMessage } from "../../base/messages.ts";
import { DAY } from "../../base/runtime/time.ts";
import { mergeChoices, mergePlan } from "./plan.ts";

export const UNDO_DAYS = 30;

export const mergeRepresentation = mergePlan
  .partial()
  .extend({
    id: z.uuid(),
    sourceId: z.uuid(),
    targetId: z.uuid(),
    state: z.enum(MergeState),
    choices: mergeChoices,
    error: z.string().nullable().meta({ description: "Why the last attempt failed. A job will retry it." }),
    startedAt: timestamp.nullable(),
    undoUntil: timestamp.nullable(),
  })
  .meta({ id: "Merge", description: "The fields of the merge plan are absent once either user has been erased." });

export type MergeRepresentation = z.output<typeof mergeRepresentation>;

export function undoDeadline({ state, startedAt }: Merge): Date | undefined {
  return state === "MERGED" && startedAt ? new Date(startedAt.getTime() + UNDO_DAYS * DAY) : undefined;
}

export function showMerge(merge: Merge): MergeRepresentation {
  const { id, sourceId, targetId, state, error } = merge;
  const plan = mergePlan.partial().parse(merge.plan);
  return {
    id,
    sourceId,
    targetId,
    state,
    error,
    ...plan,
    warningMessages: plan.warningMessages ?? plan.warnings?.map(toMessage),
    choices: mergeChoices.parse(merge.choices),
    startedAt: merge.startedAt?.toISOString() ?? null,
    undoUntil: undoDeadline(merge)?.toISOString() ?? null,
  };
}

export const involving = (...ids: string[]) => ({ OR: [{ sourceId: { in: ids } }, { targetId: { in: ids } }] });

export async function listMerges(db: Transaction, userId: string): Promise<MergeRepresentation[]> {
  const where = { ...involving(userId), state: { not: "PREVIEW" } } as const;
  return (await db.merge.findMany({ where, orderBy: { startedAt: "desc" } })).map(showMerge);
}
