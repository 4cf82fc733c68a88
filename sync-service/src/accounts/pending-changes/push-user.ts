import { isDeepStrictEqual } from "node:util";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import { readUsers, type UserSnapshot } from "../../base/keycloak/snapshot.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type DesiredState, desiredState, unappliedChanges } from "../../mirror/refresh/desired-state.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { userStateOf } from "../../mirror/refresh/user-state.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import { applyPendingChanges, type PushOutcome, type RefusedChange } from "./apply.ts";
import { revokesAccess, type UserKey } from "./change-user.ts";
import { finishPush, queuePush } from "./queue.ts";
import { type PushContext, reportRefusals } from "./refusals.ts";
import { type PendingUserChange, pendingChangesOfUser, toDesiredState } from "./user-changes.ts";

type User = UserKey & { email: string | null };

/**
 * Pushes (writes) a user's pending changes to Keycloak. These are the changes that are stored in the user's `pending`
 * column and that Keycloak does not have yet, and until it has them the mirror shows the requested values. A single
 * read of Keycloak after the writes both confirms the changes and refreshes the mirror's copy of the user.
 */
export function pushUserState(pushContext: PushContext, userId: string): Promise<PushOutcome<PendingUserChange>> {
  const { mirror } = pushContext;
  const { db } = mirror;
  // This is not the advisory lock that API requests take to change the user, so they do not wait while Keycloak hangs.
  return mirror.withLock(`push ${userId}`, async () => {
    const user = await db.user.findUnique({
      where: { id: userId },
      select: { id: true, keycloakId: true, email: true },
    });
    if (!user) return finishPush(db, userId).then(() => ({ givenUp: [], stuck: [], delayed: [], outage: undefined }));
    const initial = await initialChanges(mirror, user);
    const outcome = await applyPendingChanges(mirror.keycloak, async (round) =>
      round === 0 ? initial : refreshAndConfirm(pushContext, user),
    );
    const { givenUp, stuck, delayed } = outcome;
    if (initial.length === 0 || [...givenUp, ...stuck, ...delayed].length > 0)
      await refreshAndConfirm(pushContext, user, outcome);
    return outcome;
  });
}

/**
 * Returns the changes to send on the first attempt. Most are harmless to repeat, so they are sent without reading
 * Keycloak first. But enabling a user also clears a lockout, and setting an email also verifies it, so if either is
 * pending we read Keycloak and send only what it lacks.
 */
async function initialChanges(mirror: Mirror, user: User): Promise<PendingUserChange[]> {
  return readPendingChanges(mirror.db, mirror, user, async (pending) => {
    if (!pending.enabled && pending.email === undefined) return pending;
    return unmetIn(pending, (await readUsers(mirror.keycloak, [user.keycloakId])).users);
  });
}

/**
 * Refreshes the user from Keycloak, and returns the changes that Keycloak still lacks. Changes that Keycloak has, or
 * that `outcome` has given up on, are removed from the user's `pending` column.
 */
async function refreshAndConfirm(
  { mirror, vault }: PushContext,
  user: User,
  outcome?: PushOutcome<PendingUserChange>,
): Promise<PendingUserChange[]> {
  const pending = await pendingOf(mirror.db, user.id);
  if (pending && revokesAccess(pending)) await mirror.checkpoint();
  let remaining: PendingUserChange[] = [];
  // Only a push clears `pending`. Any other refresh of the user must not, because the state that it reads from Keycloak
  // could still be overwritten by a push that is in flight.
  async function afterRead(tx: Transaction, current: UserSnapshot[]): Promise<void> {
    const open = await readPendingChanges(tx, mirror, user, async (pending) => unmetIn(pending, current));
    // The key includes the requested value, so a newer change that has replaced a refused one is not treated as
    // refused.
    const stillOpen = (refused: RefusedChange<PendingUserChange>[] = []) =>
      refused.filter(({ key }) => open.some((change) => change.key === key));
    const [givenUp, stuck] = [stillOpen(outcome?.givenUp), stillOpen(outcome?.stuck)];
    remaining = open.filter(({ key }) => !givenUp.some((change) => change.key === key));
    await recordPushed(tx, user.id, open);
    const data = { pending: remaining.length > 0 ? toDesiredState(remaining) : Prisma.DbNull };
    await tx.user.update({ where: { id: user.id }, data, select: { id: true } });
    if (outcome) {
      const { id, email } = user;
      const name = email ? message("mail.refused.account", { email }) : message("mail.refused.accountWithoutEmail");
      await reportRefusals(tx, vault, { id, about: { userId: id }, name }, { givenUp, stuck });
      // This refresh undoes the changes in `givenUp` by copying Keycloak's values into the mirror. The `staleUser` row
      // queues another refresh, in case this one has to start over and the process dies before it does.
      if (givenUp.length > 0) await tx.staleUser.create({ data: { keycloakId: user.keycloakId } });
      // A change can be left over without having failed, if Keycloak had it a moment ago and an admin has since
      // reversed it. The job would then succeed and not be retried, so queue another.
      const failed = new Set([...stuck, ...outcome.delayed].map(({ key }) => key));
      if (remaining.some(({ key }) => !failed.has(key))) await queuePush(tx, "user", id);
    }
    if (remaining.length === 0) await finishPush(tx, user.id);
  }
  await refreshUsers(mirror, [user.keycloakId], { afterRead });
  return remaining;
}

/**
 * Records the changes to `enabled`, roles and memberships that have reached Keycloak, so that they can be applied again
 * if Keycloak is restored from a backup.
 */
async function recordPushed(tx: Transaction, subjectId: string, notPushed: PendingUserChange[]): Promise<void> {
  const [{ enabled, roles = {}, tenants = {} }, open] = [
    (await pendingOf(tx, subjectId)) ?? {},
    toDesiredState(notPushed),
  ];
  const pushed = (wanted: Record<string, boolean>, waiting: Record<string, boolean> = {}) =>
    Object.entries(wanted).filter(([key]) => !Object.hasOwn(waiting, key));
  const members = new Map(pushed(tenants, open.tenants));
  const where = { slug: { in: [...members.keys()] }, deletedAt: null };
  const named = members.size === 0 ? [] : await tx.tenant.findMany({ where, select: { id: true, slug: true } });
  const change = (kind: ChangeKind, key: string, granted = false) => ({ subjectId, kind, key, granted });
  await recordApplied(tx, [
    ...(enabled === undefined || open.enabled !== undefined ? [] : [change("enabled", "", enabled)]),
    ...pushed(roles, open.roles).map(([id, granted]) => change("role", id, granted)),
    ...named.map(({ id, slug }) => change("membership", id, members.get(slug))),
  ]);
}

async function pendingOf(tx: Transaction, id: string): Promise<DesiredState | undefined> {
  const pending = (await tx.user.findUnique({ where: { id }, select: { pending: true } }))?.pending;
  return pending ? desiredState.parse(pending) : undefined;
}

/** Returns the part of `pending` that Keycloak lacks, or null if it lacks nothing or no longer has the user. */
const unmetIn = (pending: DesiredState, [current]: UserSnapshot[]) =>
  current ? unappliedChanges(pending, userStateOf(current)) : null;

async function readPendingChanges(
  tx: Transaction,
  mirror: Mirror,
  user: UserKey,
  unmetPartOf: (pending: DesiredState) => Promise<DesiredState | null>,
): Promise<PendingUserChange[]> {
  const pending = await pendingOf(tx, user.id);
  const open = pending && (await unmetPartOf(pending));
  const changes = open ? await pendingChangesOfUser(tx, mirror, user, open) : [];
  // Memberships are keyed by slug, and a slug can move to another tenant while we read. Start again if `pending` has
  // changed, so that the user is not added to the wrong tenant.
  const isCurrent = !open?.tenants || isDeepStrictEqual(await pendingOf(tx, user.id), pending);
  return isCurrent ? changes : readPendingChanges(tx, mirror, user, unmetPartOf);
}
