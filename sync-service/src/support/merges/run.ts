import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import type { Merge } from "../db/generated/client.ts";
import { emit } from "../events/emit.ts";
import { type Handler, handle, type Job, scheduled } from "../jobs/job.ts";
import { deleteCredentials, listCredentials } from "../keycloak/credentials.ts";
import { moveLinks } from "../keycloak/links.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { pushUserState } from "../mirror/push-user.ts";
import { refreshAfterMove } from "../mirror/refresh-users.ts";
import { describeError } from "../runtime/log.ts";
import { ago, DAY } from "../runtime/time.ts";
import { revokeSessions } from "../sessions/revoke.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { restoreStatus } from "../users/status.ts";
import { moveHoldings, type Pair, returnHoldings } from "./holdings.ts";
import { linksToMove, mergeChoices, mergePlan } from "./plan.ts";

export const runMerge: Job<{ mergeId: string }> = { name: "run-merge", payload: z.object({ mergeId: z.string() }) };

const KEY = { select: { id: true, keycloakId: true } } as const;

export function mergeJobs(mirror: Mirror, sessions: SessionMirror): Handler[] {
  return [
    handle(runMerge, ({ mergeId }) => continueMerge(mirror, sessions, mergeId)),
    scheduled("expire-previews", "50 3 * * *", () =>
      mirror.db.merge.deleteMany({ where: { state: "PREVIEW", createdAt: { lt: ago(DAY) } } }),
    ),
  ];
}

/**
 * Takes a merge or an undo to its end. Keycloak's part is one transaction that is safe to repeat, and the database's is
 * another, which also records that all is done. So it can be killed anywhere and simply be run again.
 */
export async function continueMerge(mirror: Mirror, sessions: SessionMirror, id: string): Promise<void> {
  const { db } = mirror;
  try {
    await mirror.oneAtATime(`merge ${id}`, async () => {
      const merge = await db.merge.findUnique({ where: { id }, include: { source: KEY, target: KEY } });
      if (merge?.state === "MERGING") await carryOut(mirror, merge);
      if (merge?.state === "UNDOING") await undo(mirror, sessions, merge);
    });
  } catch (error) {
    await db.merge.updateMany({
      where: { id, state: { in: ["MERGING", "UNDOING"] } },
      data: { error: describeError(error) },
    });
    throw error;
  }
}

async function relink(mirror: Mirror, merge: Merge, from: Pair["source"], to: Pair["target"]): Promise<void> {
  const { toTarget, toSource } = linksToMove(mergePlan.parse(merge.plan), mergeChoices.parse(merge.choices));
  await moveLinks(mirror.keycloak, [
    ...toTarget.map((link) => ({ ...link, from: from.keycloakId, to: to.keycloakId })),
    ...toSource.map((link) => ({ ...link, from: to.keycloakId, to: from.keycloakId })),
  ]);
  await refreshAfterMove(mirror, [from.keycloakId, to.keycloakId]);
}

function announce(tx: Transaction, type: "auth.user.merged.v1" | "auth.user.unmerged.v1", merge: Merge): Promise<void> {
  const { id: mergeId, sourceId, targetId } = merge;
  return emit(tx, { type, userId: sourceId, data: { mergeId, sourceId, targetId } });
}

async function carryOut(mirror: Mirror, merge: Merge & Pair): Promise<void> {
  const { source, target } = merge;
  // The source is closed in Keycloak before anything leaves it.
  await pushUserState(mirror, source.id);
  await relink(mirror, merge, source, target);
  await withUsers(mirror.db, [source, target], async (tx) => {
    const plan = mergePlan.parse(merge.plan);
    const moves = await moveHoldings(tx, merge, plan.moves);
    await tx.merge.update({
      where: { id: merge.id },
      data: { state: "MERGED", plan: { ...plan, moves }, error: null },
    });
    await announce(tx, "auth.user.merged.v1", merge);
  });
}

async function undo(mirror: Mirror, sessions: SessionMirror, merge: Merge & Pair): Promise<void> {
  const { source, target } = merge;
  await relink(mirror, merge, target, source);
  const credentials = await listCredentials(mirror.keycloak, target.keycloakId);
  await deleteCredentials(
    mirror.keycloak,
    target.keycloakId,
    credentials.filter(({ id }) => merge.credentialsToRemove.includes(id)),
  );
  // Only now, when the ways in are gone: somebody signed out any earlier could sign in again.
  await sessions.revoking(target, (tx) => revokeSessions(tx, { userId: target.id }, "REVOKED_BY_STAFF"));
  await withUsers(mirror.db, [source, target], async (tx) => {
    await tx.user.update({ where: { id: source.id }, data: { mergedInto: null } });
    await restoreStatus(tx, source, "MERGED");
    await returnHoldings(tx, merge, mergePlan.parse(merge.plan).moves);
    await tx.merge.update({ where: { id: merge.id }, data: { state: "UNDONE", error: null } });
    await announce(tx, "auth.user.unmerged.v1", merge);
  });
  await pushUserState(mirror, source.id);
}
