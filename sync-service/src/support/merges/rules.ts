import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import { invalidInput, Problem } from "../../base/http/problem.ts";
import { type Message, message } from "../../base/messages.ts";
import { isTargetLost } from "./lost-target.ts";
import { type MergeChoices, mergePlan } from "./plan.ts";
import { involving, UNDO_DAYS, undoDeadline } from "./representation.ts";

// Preconditions for starting and undoing a merge. The caller must have locked the users involved.

export async function checkNoMergeRunning(tx: Transaction, ...userIds: string[]): Promise<void> {
  const running = await tx.merge.count({ where: { ...involving(...userIds), state: { in: ["MERGING", "UNDOING"] } } });
  if (running > 0) throw new Problem(409, "MERGE_IN_PROGRESS", message("api.mergeInProgress"));
}

export async function checkUndoable(tx: Transaction, merge: Merge): Promise<void> {
  const { sourceId, targetId } = merge;
  await checkNoMergeRunning(tx, sourceId, targetId);
  const refusal = (why: Message) => new Problem(409, "CANNOT_UNDO", why);
  const deadline = undoDeadline(merge);
  if (!deadline || !merge.startedAt) throw refusal(message("api.merge.onlyPreview"));
  if (deadline < new Date()) throw refusal(message("api.merge.tooOld", { days: UNDO_DAYS }));
  const needed = (await isTargetLost(tx, merge)) ? [sourceId] : [sourceId, targetId];
  const gone = await tx.user.count({
    where: { id: { in: needed }, status: { in: ["DELETED", "PENDING_DELETION"] } },
  });
  if (gone > 0) throw refusal(message("api.merge.accountGone"));
  const later = await tx.merge.count({
    where: { ...involving(targetId), state: "MERGED", startedAt: { gt: merge.startedAt } },
  });
  if (later > 0) throw refusal(message("api.merge.laterMerge"));
}

export function checkChoices(merge: Merge, choices: MergeChoices): void {
  const unresolved = mergePlan.parse(merge.plan).conflicts.filter(({ id }) => !Object.hasOwn(choices, id));
  if (unresolved.length > 0)
    throw invalidInput(Object.fromEntries(unresolved.map(({ id }) => [`choices.${id}`, ["Must be source or target"]])));
}
