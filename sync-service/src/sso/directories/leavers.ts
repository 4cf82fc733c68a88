import { randomUUID } from "node:crypto";
import type { Config } from "../../accounts/config.ts";
import { changeUser } from "../../accounts/pending-changes/change-user.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import { changeMembership } from "../../accounts/tenants/members.ts";
import { recordRevocation } from "../../accounts/tenants/removals.ts";
import { ROLE_IS_PRIVILEGED } from "../../api/access/blocked-sessions.ts";
import { highestRole } from "../../api/access/permissions.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Directory, Leaver, User } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { type Candidate, isCreatedByDirectory, readMemberships } from "./accounts.ts";
import type { Traits } from "./successors.ts";

/**
 * The details in a leaver record: the row in `leavers` for a user whom a SCIM directory has deactivated or deleted. The
 * external id and given name are never updated from the directory, because it may later overwrite its inactive user
 * with another person's details.
 */
export type LeaverDetails = { email: string; userId?: string } & Partial<Traits>;

export const actorOf = ({ id }: Directory): string => `directory:${id}`;

/**
 * Enables or disables the account, and returns whether anything changed. For a suspended or closed account it only sets
 * `enabledBefore`, the value that the account gets back when it is reactivated.
 */
export async function setEnabled(tx: Transaction, account: User, enabled: boolean): Promise<boolean> {
  const isActive = account.status === "ACTIVE";
  // The mirror shows an account that is missing from Keycloak as disabled, although nobody has disabled it. Treat it as
  // enabled here, so that a request to disable it is really written.
  const current = isActive ? account.enabled || (account.missing && !enabled) : (account.enabledBefore ?? true);
  if (current === enabled) return false;
  if (isActive) await changeUser(tx, account, { enabled });
  else await tx.user.update({ where: { id: account.id }, data: { enabledBefore: enabled } });
  return true;
}

async function hasUseOutsideTenant(tx: Transaction, userId: string, providers: string[]): Promise<boolean> {
  const found = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM memberships WHERE user_id = ${userId}::uuid
    UNION ALL SELECT 1 FROM identities WHERE user_id = ${userId}::uuid AND provider <> ALL (${providers}::text[])
    UNION ALL SELECT 1 FROM effective_roles(${userId}::uuid) WHERE ${ROLE_IS_PRIVILEGED}`;
  return found.length > 0;
}

/**
 * Blocks an email address from joining the tenant, whether or not it has an account. Also deletes the invitations and
 * setup links (links that let their holder configure the tenant's SSO) that were sent to it.
 */
export async function blockAddress(tx: Transaction, directory: Directory, leaving: LeaverDetails): Promise<void> {
  const [{ id: directoryId, tenantId }, { email }] = [directory, leaving];
  await tx.leaver.createMany({ data: { directoryId, tenantId, ...leaving }, skipDuplicates: true });
  await tx.invitation.deleteMany({ where: { tenantId, email } });
  await tx.setupLink.deleteMany({ where: { tenantId, email } });
}

/**
 * Removes an account from the tenant, and stores in the leaver record what to restore if the person returns. The caller
 * has locked the account.
 */
export async function deprovision(
  tx: Transaction,
  config: Config,
  directory: Directory,
  account: User,
  leaving: LeaverDetails,
): Promise<void> {
  const [{ id: directoryId, tenantId }, userId] = [directory, account.id];
  const { held, lastRemovedId } = await readMemberships(tx, account, tenantId);
  for (const { userId } of held)
    await changeMembership(tx, config, { actorId: actorOf(directory), userId, tenantId, to: null });
  // Record the revocation even if the user was not a member, so that their earlier invitations stop working.
  await recordRevocation(tx, { userId, tenantId }, null);
  const senders = { in: [userId, ...held.map((each) => each.userId)] };
  await tx.invitation.deleteMany({ where: { tenantId, invitedBy: senders } });
  await tx.setupLink.deleteMany({ where: { tenantId, createdBy: senders } });

  const aliases = await tx.tenantProvider.findMany({ where: { tenantId }, select: { alias: true } });
  const providers = aliases.map(({ alias }) => alias);
  await revokeSessions(tx, { userId, provider: { in: providers } }, "SSO_POLICY");
  const shouldDisable = isCreatedByDirectory(account, directory) && !(await hasUseOutsideTenant(tx, userId, providers));
  const disabled = shouldDisable && (await setEnabled(tx, account, false));
  if (disabled) await revokeSessions(tx, { userId }, "USER_INACTIVE");

  await blockAddress(tx, directory, leaving);
  const where = { directoryId_email: { directoryId, email: leaving.email } };
  const former = roleToRestore({ id: userId, lastRemovedId }, [await tx.leaver.findUniqueOrThrow({ where })]);
  const role = held.length > 0 ? highestRole(held.map(({ role }) => role)) : former;
  await tx.leaver.update({ where, data: { userId, role, disabled: disabled || undefined } });
}

/**
 * The leaver records that stop applying when an email becomes active again. `own` has the records of the account that
 * is being activated, and `foreign` has those of other accounts that once had the email.
 */
export type Reopening = { own: Leaver[]; foreign: Leaver[] };

export function reopening(leavers: Leaver[], email: string | null, account?: Candidate): Reopening {
  const records = leavers.filter((left) => left.email === email || left.userId === account?.id);
  const foreign = records.filter(({ userId }) => userId && userId !== account?.id && !account?.hasLeft);
  return { own: records.filter((left) => !foreign.includes(left)), foreign };
}

/**
 * Unblocks an email by deleting the account's own leaver records. Another account's record is still needed if that
 * leaver returns, so it is kept, with a random key in place of the email.
 */
export async function reopenAddress(tx: Transaction, { own, foreign }: Reopening): Promise<void> {
  for (const { directoryId, email } of own) await tx.leaver.deleteMany({ where: { directoryId, email } });
  for (const { directoryId, email } of foreign)
    await tx.leaver.updateMany({ where: { directoryId, email }, data: { email: randomUUID() } });
}

/**
 * Returns the role that a returning leaver gets back from these records, if any.
 *
 * If an admin removes an account from the tenant, the role in that account's own leaver record is cleared. The records
 * of accounts that were merged into it keep their roles, because a merge may be undone. To respect the removal anyway,
 * such a record is ignored if another of the person's accounts was removed more recently.
 */
export function roleToRestore(account: { id: string; lastRemovedId?: string }, records: Leaver[]): TenantRole | null {
  const { id, lastRemovedId } = account;
  const counts = ({ userId }: Leaver) => !userId || userId === id || !lastRemovedId || lastRemovedId === userId;
  return records.find((left) => left.role && counts(left))?.role ?? null;
}
