import { randomUUID } from "node:crypto";
import type { Config } from "../../accounts/config.ts";
import { changeUser } from "../../accounts/pending-changes/change-user.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import { changeMembership } from "../../accounts/tenants/members.ts";
import { recordRevocation } from "../../accounts/tenants/removals.ts";
import { ROLE_IS_PRIVILEGED } from "../../api/access/barred.ts";
import { highestOf } from "../../api/access/permissions.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Directory, Leaver, User } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { type Candidate, isMadeBy, readMemberships } from "./accounts.ts";
import type { Traits } from "./successors.ts";

/** Who held the address is noted once, since a directory may go on to change its inactive user. */
export type Leaving = { email: string; userId?: string } & Partial<Traits>;

export const actorOf = ({ id }: Directory): string => `directory:${id}`;

/** Under a suspension or a closure, it changes only what the account goes back to. Returns whether it changed anything. */
export async function setEnabled(tx: Transaction, account: User, enabled: boolean): Promise<boolean> {
  const isActive = account.status === "ACTIVE";
  // Somebody who is missing from Keycloak only counts as disabled.
  const current = isActive ? account.enabled || (account.missing && !enabled) : (account.enabledBefore ?? true);
  if (current === enabled) return false;
  if (isActive) await changeUser(tx, account, { enabled });
  else await tx.user.update({ where: { id: account.id }, data: { enabledBefore: enabled } });
  return true;
}

async function hasSomethingElse(tx: Transaction, userId: string, providers: string[]): Promise<boolean> {
  const found = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM memberships WHERE user_id = ${userId}::uuid
    UNION ALL SELECT 1 FROM identities WHERE user_id = ${userId}::uuid AND provider <> ALL (${providers}::text[])
    UNION ALL SELECT 1 FROM effective_roles(${userId}::uuid) WHERE ${ROLE_IS_PRIVILEGED}`;
  return found.length > 0;
}

/** Shuts an address out, whether or not it has an account. */
export async function barAddress(tx: Transaction, directory: Directory, leaving: Leaving): Promise<void> {
  const [{ id: directoryId, tenantId }, { email }] = [directory, leaving];
  await tx.leaver.createMany({ data: { directoryId, tenantId, ...leaving }, skipDuplicates: true });
  await tx.invitation.deleteMany({ where: { tenantId, email } });
  await tx.setupLink.deleteMany({ where: { tenantId, email } });
}

/** Takes a locked account out of the tenant, and notes under the address what a return must give back. */
export async function dismiss(
  tx: Transaction,
  config: Config,
  directory: Directory,
  account: User,
  leaving: Leaving,
): Promise<void> {
  const [{ id: directoryId, tenantId }, userId] = [directory, account.id];
  const { held, lastRemovedId } = await readMemberships(tx, account, tenantId);
  for (const { userId } of held)
    await changeMembership(tx, config, { actorId: actorOf(directory), userId, tenantId, to: null });
  // Also for somebody who is no member, but may have been invited.
  await recordRevocation(tx, { userId, tenantId }, null);
  const senders = { in: [userId, ...held.map((each) => each.userId)] };
  await tx.invitation.deleteMany({ where: { tenantId, invitedBy: senders } });
  await tx.setupLink.deleteMany({ where: { tenantId, createdBy: senders } });

  const aliases = await tx.tenantProvider.findMany({ where: { tenantId }, select: { alias: true } });
  const providers = aliases.map(({ alias }) => alias);
  await revokeSessions(tx, { userId, provider: { in: providers } }, "SSO_POLICY");
  const closes = isMadeBy(account, directory) && !(await hasSomethingElse(tx, userId, providers));
  const disabled = closes && (await setEnabled(tx, account, false));
  if (disabled) await revokeSessions(tx, { userId }, "USER_INACTIVE");

  await barAddress(tx, directory, leaving);
  const where = { directoryId_email: { directoryId, email: leaving.email } };
  const former = roleToGiveBack({ id: userId, lastRemovedId }, [await tx.leaver.findUniqueOrThrow({ where })]);
  const role = held.length > 0 ? highestOf(held.map(({ role }) => role)) : former;
  await tx.leaver.update({ where, data: { userId, role, disabled: disabled || undefined } });
}

/** The records of leaving that end when an address is used again: the account's own, and those of anybody else. */
export type Reopening = { own: Leaver[]; foreign: Leaver[] };

export function reopening(leavers: Leaver[], email: string | null, account?: Candidate): Reopening {
  const records = leavers.filter((left) => left.email === email || left.userId === account?.id);
  const foreign = records.filter(({ userId }) => userId && userId !== account?.id && !account?.hasLeft);
  return { own: records.filter((left) => !foreign.includes(left)), foreign };
}

/** Somebody else's record is kept for their own return, under a key that is no address. */
export async function reopenAddress(tx: Transaction, { own, foreign }: Reopening): Promise<void> {
  for (const { directoryId, email } of own) await tx.leaver.deleteMany({ where: { directoryId, email } });
  for (const { directoryId, email } of foreign)
    await tx.leaver.updateMany({ where: { directoryId, email }, data: { email: randomUUID() } });
}

/**
 * The role that these records of leaving give back, if any. A later removal takes it from the account's own record, but
 * not from that of an account which was merged into it, since the merge may be undone.
 */
export function roleToGiveBack(account: { id: string; lastRemovedId?: string }, records: Leaver[]): TenantRole | null {
  const { id, lastRemovedId } = account;
  const counts = ({ userId }: Leaver) => !userId || userId === id || !lastRemovedId || lastRemovedId === userId;
  return records.find((left) => left.role && counts(left))?.role ?? null;
}
