import { isDeepStrictEqual } from "node:util";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import { readUsers, type UserSnapshot } from "../../base/keycloak/snapshot.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type DesiredState, desiredState, unmet } from "../../mirror/refresh/desired-state.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { stateOf } from "../../mirror/refresh/user-state.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import { applyPendingChanges, type Outcome, type Refused } from "./apply.ts";
import { takesAccessAway, type UserKey } from "./change-user.ts";
import { finishPush, queuePush } from "./queue.ts";
import { type PushContext, reportRefusals } from "./refusals.ts";
import { joined, type PendingUserChange, pendingChangesOfUser } from "./user-changes.ts";

type User = UserKey & { email: string | null };

/**
 * Makes Keycloak show a user's latest desired state, and only then lets the mirror follow Keycloak again. It reads Keycloak once
 * after writing, which both confirms the change and refreshes the user.
 */
export function pushUserState(pushContext: PushContext, userId: string): Promise<Outcome<PendingUserChange>> {
  const { mirror } = pushContext;
  const { db } = mirror;
  // Not the user's own lock, so that no request waits for a Keycloak that hangs.
  return mirror.withLock(`push ${userId}`, async () => {
    const user = await db.user.findUnique({
      where: { id: userId },
      select: { id: true, keycloakId: true, email: true },
    });
    if (!user) return finishPush(db, userId).then(() => ({ givenUp: [], stuck: [], delayed: [], outage: undefined }));
    const first = await firstWishes(mirror, user);
    const outcome = await applyPendingChanges(mirror.keycloak, async (round) =>
      round === 0 ? first : confirm(pushContext, user),
    );
    const { givenUp, stuck, delayed } = outcome;
    if (first.length === 0 || [...givenUp, ...stuck, ...delayed].length > 0) await confirm(pushContext, user, outcome);
    return outcome;
  });
}

/** Most changes do no harm where Keycloak has them already. Enabling would also clear a lockout, and an email become verified. */
async function firstWishes(mirror: Mirror, user: User): Promise<PendingUserChange[]> {
  return pendingChangesOf(mirror.db, mirror, user, async (pending) => {
    if (!pending.enabled && pending.email === undefined) return pending;
    return unmetIn(pending, (await readUsers(mirror.keycloak, [user.keycloakId])).users);
  });
}

/** Refreshes the user, and returns what Keycloak still lacks. The rest stops being pending, as does what has been given up. */
async function confirm(
  { mirror, vault }: PushContext,
  user: User,
  outcome?: Outcome<PendingUserChange>,
): Promise<PendingUserChange[]> {
  const pending = await pendingOf(mirror.db, user.id);
  if (pending && takesAccessAway(pending)) await mirror.checkpoint();
  let left: PendingUserChange[] = [];
  // Only this job clears what is pending: an ordinary refresh could see a state that a push in flight then changes.
  async function afterRead(tx: Transaction, current: UserSnapshot[]): Promise<void> {
    const open = await pendingChangesOf(tx, mirror, user, async (pending) => unmetIn(pending, current));
    // A wish that has replaced a refused one meanwhile has another key.
    const stillOpen = (refused: Refused<PendingUserChange>[] = []) =>
      refused.filter(({ key }) => open.some((wish) => wish.key === key));
    const [givenUp, stuck] = [stillOpen(outcome?.givenUp), stillOpen(outcome?.stuck)];
    left = open.filter(({ key }) => !givenUp.some((wish) => wish.key === key));
    await recordPushed(tx, user.id, open);
    const data = { pending: left.length > 0 ? joined(left) : Prisma.DbNull };
    await tx.user.update({ where: { id: user.id }, data, select: { id: true } });
    if (outcome) {
      const { id, email } = user;
      const name = email ? message("mail.refused.account", { email }) : message("mail.refused.accountWithoutEmail");
      await reportRefusals(tx, vault, { id, about: { userId: id }, name }, { givenUp, stuck });
      // The refresh does the undoing. This has it done also if that must start again, and the process dies first.
      if (givenUp.length > 0) await tx.staleUser.create({ data: { keycloakId: user.keycloakId } });
      // For one that was met a moment ago and that an admin has reversed since, no job would fail and run again.
      const failed = new Set([...stuck, ...outcome.delayed].map(({ key }) => key));
      if (left.some(({ key }) => !failed.has(key))) await queuePush(tx, "user", id);
    }
    if (left.length === 0) await finishPush(tx, user.id);
  }
  await refreshUsers(mirror, [user.keycloakId], { afterRead });
  return left;
}

/** Records the access that is about to stop being pending, so that a restore of Keycloak does not undo it. */
async function recordPushed(tx: Transaction, subjectId: string, notPushed: PendingUserChange[]): Promise<void> {
  const [{ enabled, roles = {}, tenants = {} }, open] = [(await pendingOf(tx, subjectId)) ?? {}, joined(notPushed)];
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

/** Nothing is unmet for a user whom Keycloak no longer has. */
const unmetIn = (pending: DesiredState, [current]: UserSnapshot[]) =>
  current ? unmet(pending, stateOf(current)) : null;

async function pendingChangesOf(
  tx: Transaction,
  mirror: Mirror,
  user: UserKey,
  openPartOf: (pending: DesiredState) => Promise<DesiredState | null>,
): Promise<PendingUserChange[]> {
  const pending = await pendingOf(tx, user.id);
  const open = pending && (await openPartOf(pending));
  const wishes = open ? await pendingChangesOfUser(tx, mirror, user, open) : [];
  // A tenant may have lost its slug meanwhile, and the wish would then be to join the one that has it now.
  const isCurrent = !open?.tenants || isDeepStrictEqual(await pendingOf(tx, user.id), pending);
  return isCurrent ? wishes : pendingChangesOf(tx, mirror, user, openPartOf);
}
