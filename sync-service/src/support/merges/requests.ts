import { withLockedUsers, withLockedUsersAndKeycloak } from "../../accounts/pending-changes/change-user.ts";
import {
  checkChangeable,
  getStaffTarget,
  recordStaffAction,
  type StaffRequest,
} from "../../accounts/users/staff-actions.ts";
import { changeStatus } from "../../accounts/users/status.ts";
import type { Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { enqueue } from "../../base/jobs/job.ts";
import { type Credential, listCredentials } from "../../base/keycloak/credentials.ts";
import { message } from "../../base/messages.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Support } from "../context.ts";
import { type PairIds, readPair } from "./account.ts";
import { inheritRevocations, tenantsBlockingTarget } from "./memberships.ts";
import { type MergeChoices, planMerge } from "./plan.ts";
import { type MergeRepresentation, showMerge } from "./representation.ts";
import { checkChoices, checkNoMergeRunning, checkUndoable } from "./rules.ts";
import { continueMerge, runMerge } from "./run.ts";

// Handles staff requests to preview, start and undo a merge. This file validates and stores each request, and run.ts
// does the work.

const RESPOND_WITHIN = 5 * SECOND;

async function loadMerge(tx: Transaction, id: string): Promise<Merge> {
  const merge = await tx.merge.findUnique({ where: { id } });
  if (!merge) throw notFound("merge");
  return merge;
}

/** Refreshes the source and target users from Keycloak and returns them. Throws unless `staff` may act on both. */
async function refreshPair({ db, mirror }: Support, staff: Person, ids: PairIds): Promise<[User, User]> {
  const known = await db.user.findMany({ where: { id: { in: [ids.sourceId, ids.targetId] } } });
  await refreshUsers(
    mirror,
    known.map(({ keycloakId }) => keycloakId),
  );
  const options = { evenIfDeleted: true };
  return [
    await getStaffTarget(db, staff, ids.sourceId, options),
    await getStaffTarget(db, staff, ids.targetId, options),
  ];
}

async function credentialsAddedSince(
  { db, keycloak }: Mirror,
  { targetId, startedAt, state }: Merge,
): Promise<Credential[]> {
  const target = await getUser(db, targetId);
  if (state !== "MERGED" || !startedAt || target.deletedAt) return [];
  const all = await listCredentials(keycloak, target.keycloakId);
  return all.filter(({ createdAt }) => createdAt && new Date(createdAt) > startedAt);
}

/**
 * Waits a few seconds for the merge or undo, which is usually enough, and returns its current state. If it is slower or
 * fails, the job that the caller has already enqueued finishes it.
 */
async function tryToFinish(support: Support, id: string): Promise<MergeRepresentation> {
  await withDeadline(RESPOND_WITHIN, continueMerge(support, id)).catch(() => {});
  return showMerge(await loadMerge(support.db, id));
}

export async function previewMerge(support: Support, staff: Person, ids: PairIds): Promise<MergeRepresentation> {
  const { db, mirror } = support;
  const users = await refreshPair(support, staff, ids);
  users.forEach(checkChangeable);
  if (users.some((user) => user.serviceAccount))
    throw new Problem(409, "SERVICE_ACCOUNT", message("api.serviceAccountMerged"));
  const { accounts, fingerprint } = await readPair(db, mirror.keycloak, ids);
  const blockedTenantIds = await tenantsBlockingTarget(db, { source: users[0], target: users[1] });
  const merge = await db.merge.create({
    data: { ...ids, fingerprint, plan: planMerge(...accounts, staff.setUp.staff, blockedTenantIds) },
  });
  for (const { id } of users) await audit(db, { action: "merge.previewed", actorId: staff.user.id, userId: id });
  return showMerge(merge);
}

export async function startMerge(
  support: Support,
  { staff, id, choices, reason }: StaffRequest & { choices: MergeChoices },
): Promise<MergeRepresentation> {
  const { db, mirror, sessions, vault } = support;
  const [source, target] = await refreshPair(support, staff, await loadMerge(db, id));
  await sessions.refresh([source.keycloakId]);
  await withLockedUsersAndKeycloak(db, [source, target], async (tx) => {
    const merge = await loadMerge(tx, id);
    if (merge.state === "MERGING" || merge.state === "MERGED") return;
    await checkNoMergeRunning(tx, source.id, target.id);
    const isOpen = merge.state === "PREVIEW" && !source.deletedAt && !target.deletedAt;
    if (!isOpen || (await readPair(tx, mirror.keycloak, merge)).fingerprint !== merge.fingerprint)
      throw new Problem(409, "PREVIEW_OUTDATED", message("api.previewOutdated"));
    checkChoices(merge, choices);
    await tx.merge.update({ where: { id }, data: { state: "MERGING", choices, startedAt: new Date() } });
    await tx.user.update({ where: { id: source.id }, data: { mergedInto: target.id } });
    await changeStatus(tx, source, ["ACTIVE", "SUSPENDED"], "MERGED");
    await inheritRevocations(tx, { source, target });
    await enqueue(tx, runMerge, { mergeId: id });
    const record = { action: "user.merged", details: { reason, mergeId: id } };
    await recordStaffAction(tx, vault, staff, source, {
      ...record,
      notice: message("mail.support.mergedAway"),
    });
    await recordStaffAction(tx, vault, staff, target, {
      ...record,
      notice: message("mail.support.mergedInto"),
    });
  });
  return tryToFinish(support, id);
}

export async function readMerge(
  mirror: Mirror,
  id: string,
): Promise<MergeRepresentation & { credentialsAddedSince: Credential[] | null }> {
  const merge = await loadMerge(mirror.db, id);
  return { ...showMerge(merge), credentialsAddedSince: await credentialsAddedSince(mirror, merge).catch(() => null) };
}

export async function startUndo(
  support: Support,
  { staff, id, reason, removeCredentials }: StaffRequest & { removeCredentials: boolean },
): Promise<MergeRepresentation> {
  const { db, mirror, vault } = support;
  const users = await refreshPair(support, staff, await loadMerge(db, id));
  await withLockedUsers(db, users, async (tx) => {
    const merge = await loadMerge(tx, id);
    if (merge.state === "UNDOING" || merge.state === "UNDONE") return;
    await checkUndoable(tx, merge);
    const unwanted = removeCredentials ? await credentialsAddedSince(mirror, merge) : [];
    await tx.merge.update({
      where: { id },
      data: { state: "UNDOING", credentialsToRemove: unwanted.map(({ id }) => id) },
    });
    await enqueue(tx, runMerge, { mergeId: id });
    const record = {
      action: "user.unmerged",
      notice: message("mail.support.unmerged"),
      details: { reason, mergeId: id },
    };
    for (const user of users) await recordStaffAction(tx, vault, staff, user, record);
  });
  return tryToFinish(support, id);
}
