import { z } from "zod";
import { checkApplied } from "../../accounts/pending-changes/apply.ts";
import { type UserKey, withUsers } from "../../accounts/pending-changes/change-user.ts";
import { pushUserState } from "../../accounts/pending-changes/push-user.ts";
import { recordRemovedCredentials } from "../../accounts/restore/credentials.ts";
import { recordLinkMoves } from "../../accounts/restore/links.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import { pushRemovals } from "../../accounts/tenants/push-removals.ts";
import { forgetBorrowed, handingOverHistory } from "../../accounts/users/identifiers.ts";
import { restoreStatus } from "../../accounts/users/status.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import { type Handler, handle, type Job, scheduled } from "../../base/jobs/job.ts";
import { deleteCredentials } from "../../base/keycloak/credentials.ts";
import { moveLinks } from "../../base/keycloak/links.ts";
import { describeError } from "../../base/runtime/log.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Support } from "../context.ts";
import { moveHoldings, returnHoldings } from "./holdings.ts";
import { isTargetLost, linksLastHeld, takeFromLostTarget } from "./lost-target.ts";
import type { Pair } from "./memberships.ts";
import { linksToMove, mergeChoices, mergePlan } from "./plan.ts";

export const runMerge: Job<{ mergeId: string }> = { name: "run-merge", payload: z.object({ mergeId: z.string() }) };

const KEY = { select: { id: true, keycloakId: true } } as const;

export function mergeJobs(support: Support): Handler[] {
  return [
    handle(runMerge, ({ mergeId }) => continueMerge(support, mergeId)),
    scheduled("expire-previews", "50 3 * * *", () =>
      support.db.merge.deleteMany({ where: { state: "PREVIEW", createdAt: { lt: ago(DAY) } } }),
    ),
  ];
}

/**
 * Takes a merge or an undo to its end. Keycloak's part is one transaction that is safe to repeat, and the database's is
 * another, which also records that all is done. So it can be killed anywhere and simply be run again.
 */
export async function continueMerge(support: Support, id: string): Promise<void> {
  const { db, mirror } = support;
  try {
    await mirror.withLock(`merge ${id}`, async () => {
      const merge = await db.merge.findUnique({ where: { id }, include: { source: KEY, target: KEY } });
      if (merge?.state === "MERGING") await apply(support, merge);
      if (merge?.state === "UNDOING") await undo(support, merge);
    });
  } catch (error) {
    await db.merge.updateMany({
      where: { id, state: { in: ["MERGING", "UNDOING"] } },
      data: { error: describeError(error) },
    });
    throw error;
  }
}

/** Without `from`, the links are made anew. */
async function relink(mirror: Mirror, merge: Merge, from: UserKey | undefined, to: UserKey): Promise<void> {
  const { toTarget, toSource } = linksToMove(mergePlan.parse(merge.plan), mergeChoices.parse(merge.choices));
  const users = from ? [from, to] : [to];
  const held = from ? toTarget : await linksLastHeld(mirror.db, merge.targetId, toTarget);
  const moves = [
    ...held.map((link) => ({ ...link, from: from?.keycloakId, to: to.keycloakId })),
    ...toSource.map((link) => ({ ...link, from: to.keycloakId, to: from?.keycloakId })),
  ];
  await moveLinks(mirror.keycloak, moves);
  await recordLinkMoves(mirror.db, users, moves);
  await mirror.checkpoint();
  await refreshUsers(
    mirror,
    users.map(({ keycloakId }) => keycloakId),
  );
}

function announce(tx: Transaction, type: "auth.user.merged.v1" | "auth.user.unmerged.v1", merge: Merge): Promise<void> {
  const { id: mergeId, sourceId, targetId } = merge;
  return emit(tx, { type, userId: sourceId, data: { mergeId, sourceId, targetId } });
}

async function apply({ mirror, vault, config }: Support, merge: Merge & Pair): Promise<void> {
  const { source, target } = merge;
  // The source is closed in Keycloak before anything leaves it.
  checkApplied(await pushUserState({ mirror, vault }, source.id), "enabled");
  // Before the links, so that a provider's link does not bring the person back where the source was removed.
  await pushRemovals(mirror, target.id);
  await relink(mirror, merge, source, target);
  await withUsers(mirror.db, [source, target], async (tx) => {
    const plan = mergePlan.parse(merge.plan);
    const moves = await moveHoldings(tx, config, merge, plan.moves);
    await tx.merge.update({
      where: { id: merge.id },
      data: { state: "MERGED", plan: { ...plan, moves }, error: null },
    });
    await announce(tx, "auth.user.merged.v1", merge);
  });
}

async function undo({ mirror, sessions, vault, config }: Support, merge: Merge & Pair): Promise<void> {
  const { source, target } = merge;
  const targetIsLost = await isTargetLost(mirror.db, merge);
  await handingOverHistory(mirror.db, { from: target, to: source }, () =>
    relink(mirror, merge, targetIsLost ? undefined : target, source),
  );
  await deleteCredentials(mirror.keycloak, target.keycloakId, merge.credentialsToRemove);
  await recordRemovedCredentials(mirror.db, target.id, merge.credentialsToRemove);
  // Only now, when the ways in are gone: somebody signed out any earlier could sign in again.
  await sessions.revoking(target, (tx) => revokeSessions(tx, { userId: target.id }, "REVOKED_BY_STAFF"));
  await withUsers(mirror.db, [source, target], async (tx) => {
    await tx.user.update({ where: { id: source.id }, data: { mergedInto: null } });
    await restoreStatus(tx, source, "MERGED");
    await returnHoldings(tx, config, { ...merge, targetIsLost }, mergePlan.parse(merge.plan).moves);
    if (targetIsLost) await takeFromLostTarget(tx, merge);
    await forgetBorrowed(tx, merge);
    await tx.merge.update({ where: { id: merge.id }, data: { state: "UNDONE", error: null } });
    await announce(tx, "auth.user.unmerged.v1", merge);
  });
  await pushRemovals(mirror, source.id);
  await pushUserState({ mirror, vault }, source.id);
}
