import { z } from "zod";
import { checkApplied } from "../../accounts/pending-changes/apply.ts";
import { type UserKey, withLockedUsers } from "../../accounts/pending-changes/change-user.ts";
import { pushUserState } from "../../accounts/pending-changes/push-user.ts";
import { recordRemovedCredentials } from "../../accounts/restore/credentials.ts";
import { recordLinkMoves } from "../../accounts/restore/links.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import { pushRemovals } from "../../accounts/tenants/push-removals.ts";
import { deleteMergedIdentifiers, withHistoryTransfer } from "../../accounts/users/identifiers.ts";
import { restoreStatus } from "../../accounts/users/status.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import { handle, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { deleteCredentials } from "../../base/keycloak/credentials.ts";
import { moveLinks } from "../../base/keycloak/links.ts";
import { describeError } from "../../base/runtime/log.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Support } from "../context.ts";
import { moveAccountData, returnAccountData } from "./account-data.ts";
import { isTargetLost, linksOfLostTarget, revokeFromLostTarget } from "./lost-target.ts";
import type { UserPair } from "./memberships.ts";
import { linksToMove, mergeChoices, mergePlan } from "./plan.ts";

export const runMerge: Job<{ mergeId: string }> = { name: "run-merge", payload: z.object({ mergeId: z.string() }) };

const USER_KEY = { select: { id: true, keycloakId: true } } as const;

export function mergeJobs(support: Support): JobHandler[] {
  return [
    handle(runMerge, ({ mergeId }) => continueMerge(support, mergeId)),
    scheduled("expire-previews", "50 3 * * *", () =>
      support.db.merge.deleteMany({ where: { state: "PREVIEW", createdAt: { lt: ago(DAY) } } }),
    ),
  ];
}

/**
 * Runs a merge or its undo to completion.
 *
 * The work has two parts: an idempotent Keycloak transaction, and then a database transaction that also marks the merge
 * as finished. So if the process is killed at any point, this function can simply be called again.
 */
export async function continueMerge(support: Support, id: string): Promise<void> {
  const { db, mirror } = support;
  try {
    await mirror.withLock(`merge ${id}`, async () => {
      const merge = await db.merge.findUnique({ where: { id }, include: { source: USER_KEY, target: USER_KEY } });
      if (merge?.state === "MERGING") await applyMerge(support, merge);
      if (merge?.state === "UNDOING") await undoMerge(support, merge);
    });
  } catch (error) {
    await db.merge.updateMany({
      where: { id, state: { in: ["MERGING", "UNDOING"] } },
      data: { error: describeError(error) },
    });
    throw error;
  }
}

/**
 * Moves the merge's federated identities from one user to the other. `from` is undefined when a Keycloak restore has
 * lost that user, and the identities are then created afresh on `to`.
 */
async function moveIdentities(mirror: Mirror, merge: Merge, from: UserKey | undefined, to: UserKey): Promise<void> {
  const { toTarget, toSource } = linksToMove(mergePlan.parse(merge.plan), mergeChoices.parse(merge.choices));
  const users = from ? [from, to] : [to];
  const links = from ? toTarget : await linksOfLostTarget(mirror.db, merge.targetId, toTarget);
  const moves = [
    ...links.map((link) => ({ ...link, from: from?.keycloakId, to: to.keycloakId })),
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

function emitMergeEvent(
  tx: Transaction,
  type: "auth.user.merged.v1" | "auth.user.unmerged.v1",
  merge: Merge,
): Promise<void> {
  const { id: mergeId, sourceId, targetId } = merge;
  return emit(tx, { type, userId: sourceId, data: { mergeId, sourceId, targetId } });
}

async function applyMerge({ mirror, vault, config }: Support, merge: Merge & UserPair): Promise<void> {
  const { source, target } = merge;
  // Disable the source user in Keycloak before anything is moved away from it.
  checkApplied(await pushUserState({ mirror, vault }, source.id), "enabled");
  // The target has inherited the source's removals from tenants. Write those to Keycloak before the identities move, or
  // signing in through a tenant's provider could rejoin a tenant that had removed the source.
  await pushRemovals(mirror, target.id);
  await moveIdentities(mirror, merge, source, target);
  await withLockedUsers(mirror.db, [source, target], async (tx) => {
    const plan = mergePlan.parse(merge.plan);
    const moves = await moveAccountData(tx, config, merge, plan.moves);
    await tx.merge.update({
      where: { id: merge.id },
      data: { state: "MERGED", plan: { ...plan, moves }, error: null },
    });
    await emitMergeEvent(tx, "auth.user.merged.v1", merge);
  });
}

async function undoMerge({ mirror, sessions, vault, config }: Support, merge: Merge & UserPair): Promise<void> {
  const { source, target } = merge;
  const targetIsLost = await isTargetLost(mirror.db, merge);
  await withHistoryTransfer(mirror.db, { from: target, to: source }, () =>
    moveIdentities(mirror, merge, targetIsLost ? undefined : target, source),
  );
  await deleteCredentials(mirror.keycloak, target.keycloakId, merge.credentialsToRemove);
  await recordRemovedCredentials(mirror.db, target.id, merge.credentialsToRemove);
  // Revoke sessions only after the identities and credentials are gone. Any earlier, the user could sign in again.
  await sessions.withRevocation(target, (tx) => revokeSessions(tx, { userId: target.id }, "REVOKED_BY_STAFF"));
  await withLockedUsers(mirror.db, [source, target], async (tx) => {
    await tx.user.update({ where: { id: source.id }, data: { mergedInto: null } });
    await restoreStatus(tx, source, "MERGED");
    await returnAccountData(tx, config, { ...merge, targetIsLost }, mergePlan.parse(merge.plan).moves);
    if (targetIsLost) await revokeFromLostTarget(tx, merge);
    await deleteMergedIdentifiers(tx, merge);
    await tx.merge.update({ where: { id: merge.id }, data: { state: "UNDONE", error: null } });
    await emitMergeEvent(tx, "auth.user.unmerged.v1", merge);
  });
  await pushRemovals(mirror, source.id);
  await pushUserState({ mirror, vault }, source.id);
}
