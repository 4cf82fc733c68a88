import { isDeepStrictEqual } from "node:util";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import { readUsers } from "../../base/keycloak/snapshot.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type DesiredState, desiredState, unmet } from "../../mirror/refresh/desired-state.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { stateOf } from "../../mirror/refresh/user-state.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import { takesAccessAway, type UserKey, withUsersAndKeycloak } from "./change-user.ts";
import { closeWishes, openWishes } from "./open-wishes.ts";
import { type Outcome, pursue } from "./pursue.ts";
import { reportRefusals, type Wishing } from "./refusals.ts";
import { joined, type UserWish, wishesIn } from "./user-wishes.ts";

/** Makes Keycloak show a user's latest desired state, and only then lets the mirror follow Keycloak again. */
export function pushUserState({ mirror, vault }: Wishing, userId: string): Promise<Outcome<UserWish>> {
  const { db } = mirror;
  // Not the user's own lock, so that no request waits for a Keycloak that hangs.
  return mirror.oneAtATime(`push ${userId}`, async () => {
    const user = await db.user.findUnique({
      where: { id: userId },
      select: { id: true, keycloakId: true, email: true, pending: true },
    });
    const outcome = await pursue(mirror.keycloak, async () => (user ? openWishesOf(db, mirror, user) : []));
    if (!user) return closeWishes(db, userId).then(() => outcome);

    if (user.pending && takesAccessAway(desiredState.parse(user.pending))) await mirror.checkpoint();

    // Only this job clears what is pending: an ordinary refresh could see a state that a push in flight then changes.
    await withUsersAndKeycloak(db, [user], async (tx) => {
      // A wish that has replaced a refused one meanwhile has another key.
      const open = await openWishesOf(tx, mirror, user);
      const stillOpen = ({ key }: UserWish) => open.some((wish) => wish.key === key);
      const [givenUp, stuck] = [outcome.givenUp.filter(stillOpen), outcome.stuck.filter(stillOpen)];
      const left = open.filter(({ key }) => !givenUp.some((wish) => wish.key === key));
      const pending = left.length > 0 ? joined(left) : Prisma.DbNull;
      await recordPushed(tx, userId, open);
      await tx.user.update({ where: { id: userId }, data: { pending }, select: { id: true } });
      const name = user.email
        ? message("mail.refused.account", { email: user.email })
        : message("mail.refused.accountWithoutEmail");
      await reportRefusals(tx, vault, { id: userId, about: { userId }, name }, { givenUp, stuck });
      // The refresh below does the undoing. This has it done also if the process dies first.
      if (givenUp.length > 0) await tx.staleUser.create({ data: { keycloakId: user.keycloakId } });
      if (left.length === 0) return closeWishes(tx, userId);
      // For one that was met a moment ago and that an admin has reversed since, no job would fail and run again.
      const failed = new Set([...stuck, ...outcome.delayed].map(({ key }) => key));
      if (left.some(({ key }) => !failed.has(key))) await openWishes(tx, "user", userId);
    });
    await refreshUsers(mirror, [user.keycloakId]);
    return outcome;
  });
}

/** Records the access that is about to stop being pending, so that a restore of Keycloak does not undo it. */
async function recordPushed(tx: Transaction, subjectId: string, notPushed: UserWish[]): Promise<void> {
  const { pending } = await tx.user.findUniqueOrThrow({ where: { id: subjectId }, select: { pending: true } });
  const [{ enabled, roles = {}, tenants = {} }, open] = [desiredState.parse(pending ?? {}), joined(notPushed)];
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

async function openWishesOf(tx: Transaction, mirror: Mirror, user: UserKey): Promise<UserWish[]> {
  const read = async () => (await tx.user.findUnique({ where: { id: user.id }, select: { pending: true } }))?.pending;
  const pending = await read();
  if (!pending) return [];
  const [current] = (await readUsers(mirror.keycloak, [user.keycloakId])).users;
  const open: DesiredState | null | undefined = current && unmet(desiredState.parse(pending), stateOf(current));
  const wishes = open ? await wishesIn(tx, mirror, user, open) : [];
  // A tenant may have lost its slug meanwhile, and the wish would then be to join the one that has it now.
  return !open?.tenants || isDeepStrictEqual(await read(), pending) ? wishes : openWishesOf(tx, mirror, user);
}
