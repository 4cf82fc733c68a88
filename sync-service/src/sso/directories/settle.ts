import { audit } from "../../accounts/audit/record.ts";
import type { Config } from "../../accounts/config.ts";
import { followMemberships } from "../../accounts/tenants/kind-roles.ts";
import { changeMembership, joinTenant } from "../../accounts/tenants/members.ts";
import { changeUser } from "../../accounts/wishes/change-user.ts";
import { type Database, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";
import {
  type Candidate,
  candidatesFor,
  ifVerified,
  isMadeBy,
  mayBeReplaced,
  mergedInto,
  namesIn,
  usableMembershipsOf,
} from "./accounts.ts";
import { actorOf, barAddress, dismiss, lift, roleToGiveBack, setEnabled } from "./leavers.ts";
import { settleLater } from "./queue.ts";
import { roleOfUser } from "./roles.ts";
import { findPredecessors, isHeld, isTenantsOwn, mistakenReturn, returnOf, traitsOf } from "./successors.ts";

export type { Directory };

/** A transaction in which nothing else changes the directory. It is locked before any user. */
export function withDirectory<T>(
  db: Database,
  id: string,
  work: (tx: Transaction, directory: Directory) => Promise<T>,
): Promise<T> {
  return db.$transaction(async (tx) => {
    await lock(tx, "directory", [id]);
    await lockUsers(tx, []);
    const directory = await tx.directory.findUnique({ where: { id } });
    if (!directory) throw notFound("directory");
    return work(tx, directory);
  });
}

interface Settling {
  tx: Transaction;
  config: Config;
  directory: Directory;
  row: DirectoryUser;
  /** Null outside the tenant's verified domains. */
  email: string | null;
}

type Account = User & Candidate;
type Outcome = "settled" | "needs an account";

/** Makes the tenant agree with what its locked directory says of one user. It never waits for Keycloak. */
export async function settle(
  tx: Transaction,
  config: Config,
  directory: Directory,
  row: DirectoryUser,
): Promise<Outcome> {
  const email = await ifVerified(tx, directory.tenantId, row.email);
  const candidates = await lockCandidates(tx, directory, row, email);
  // An erasure deletes the row, and does not take the directory's lock.
  const kept = await tx.$queryRaw<unknown[]>`${prepared}
    SELECT 1 FROM directory_users WHERE id = ${row.id}::uuid FOR NO KEY UPDATE`;
  if (kept.length === 0) throw notFound("user");
  const accounts: Account[] = [];
  for (const each of candidates)
    accounts.push({ ...(await tx.user.findUniqueOrThrow({ where: { id: each.id } })), ...each });

  const settling = { tx, config, directory, row, email };
  if (!row.active) return leave(settling, accounts).then(() => "settled");
  const [bound, mistaken] = [accounts.find(({ isBound }) => isBound), mistakenReturn(row)];
  if (row.userId && !bound && (await mayBeReplaced(tx, directory, row.userId))) {
    const unbound = { userId: null, granted: false };
    await tx.directoryUser.update({ where: { id: row.id }, data: unbound });
    return settle(tx, config, directory, { ...row, ...unbound });
  }
  if (bound && email && mistaken) {
    await dismiss(tx, config, directory, bound, { email, ...mistaken });
    await tx.directoryUser.update({ where: { id: row.id }, data: { returned: Prisma.DbNull } });
    return settle(tx, config, directory, { ...row, granted: false, returned: null });
  }
  const predecessors = await findPredecessors(tx, row, accounts);
  const shut: Account[] = [];
  for (const each of predecessors) if (!(await isTenantsOwn(tx, directory.tenantId, each))) shut.push(each);
  const account = await choose(
    settling,
    accounts.filter((each) => !shut.includes(each)),
  );
  if (!account) return goWithout(settling, shut);
  const lifted = await lift(tx, directory, email, account);
  const inherited = (left: Leaver): Leaver => ({ ...left, ...traitsOf(row), role: left.role && "MEMBER" });
  await stay(settling, account, predecessors.includes(account) ? lifted.map(inherited) : lifted);
  return "settled";
}

/** Looks again once it has the locks, since a merge or its undoing may have changed meanwhile who is meant. */
async function lockCandidates(
  tx: Transaction,
  { tenantId }: Directory,
  row: DirectoryUser,
  email: string | null,
): Promise<Candidate[]> {
  for (const locked: string[] = []; ; ) {
    const candidates = await candidatesFor(tx, tenantId, row, email);
    const needed = [...candidates, ...(await mergedInto(tx, candidates))].map(({ keycloakId }) => keycloakId);
    if (needed.every((each) => locked.includes(each))) return candidates;
    await lockUsers(tx, needed);
    locked.push(...needed);
  }
}

/** While a leaver who can still sign in has the address, it stays barred, and its next holder waits. */
async function goWithout({ tx, directory, row, email }: Settling, shut: Account[]): Promise<Outcome> {
  const waits = email !== null && (await isHeld(tx, directory.id, email));
  // It counts as held until the account is made, and so is tried again.
  const addressHeld = waits || (row.addressHeld && email !== null);
  if (shut.length > 0 || addressHeld !== row.addressHeld)
    await tx.directoryUser.update({ where: { id: row.id }, data: { userId: null, granted: false, addressHeld } });
  if (waits) return "settled";
  await lift(tx, directory, email, undefined);
  return email ? "needs an account" : "settled";
}

async function choose({ tx, directory }: Settling, accounts: Account[]): Promise<Account | undefined> {
  const found = accounts.find(({ isBound }) => isBound) ?? accounts.find(({ hasAddress }) => hasAddress);
  if (found) return found;
  // A leaver who has taken a private address since is not who gets their old one next.
  const left = accounts.find(({ hasLeft }) => hasLeft);
  return left && (await ifVerified(tx, directory.tenantId, left.email)) ? left : undefined;
}

async function leave({ tx, config, directory, row, email }: Settling, accounts: Account[]): Promise<void> {
  // Somebody with two users in the directory has left when both have.
  const isKept = async (which: { email: string } | { userId: string }) =>
    (await tx.directoryUser.count({
      where: { ...which, directoryId: directory.id, active: true, id: { not: row.id } },
    })) > 0;
  const barred = email && !(await isKept({ email })) ? email : null;
  for (const account of accounts) {
    const isMeant = account.isBound || (barred && (account.hasAddress || account.email?.toLowerCase() === barred));
    if (!isMeant) continue;
    const address = (await ifVerified(tx, directory.tenantId, account.email)) ?? row.email ?? account.id;
    if (await isKept({ userId: account.id })) await settleLater(tx, directory.id, { userId: account.id, active: true });
    else await dismiss(tx, config, directory, account, { email: address, ...traitsOf(row) });
  }
  const bound = accounts.find(({ isBound }) => isBound);
  if (barred) await barAddress(tx, directory, { email: barred, ...traitsOf(row) }, bound?.id);
  await tx.directoryUser.update({ where: { id: row.id }, data: { granted: false, addressHeld: false } });
}

async function stay(settling: Settling, account: Account, lifted: Leaver[]): Promise<void> {
  const { tx, config, directory, row, email } = settling;
  const [{ tenantId }, userId, actorId] = [directory, account.id, actorOf(directory)];
  if (lifted.some((each) => each.disabled && each.userId === userId)) await setEnabled(tx, account, true);
  if (isMadeBy(account, directory)) await rename(settling, account);

  const role = await roleOfUser(tx, directory, { id: row.id, userId });
  const held = await usableMembershipsOf(tx, account, tenantId);
  // Only once: whoever has left of their own will is not put back by the next cycle.
  const joined = held.length === 0 && !row.granted && email !== null && (await join(settling, account, role, lifted));
  for (const each of held)
    if (role && email && each.role !== "OWNER")
      await changeMembership(tx, config, { actorId, userId: each.userId, tenantId, to: role });
  await tx.directoryUser.update({
    where: { id: row.id },
    data: {
      userId,
      granted: row.granted || held.length > 0 || joined,
      addressHeld: false,
      returned: lifted[0] && returnOf(lifted[0]),
    },
  });
}

/** Returns whether the account may be a member. A leaver who returns has their former role, unless groups give one. */
async function join(
  { tx, config, directory }: Settling,
  account: Account,
  mapped: TenantRole | undefined,
  lifted: Leaver[],
): Promise<boolean> {
  const { tenantId } = directory;
  const former = await roleToGiveBack(tx, account, lifted);
  const role = mapped ?? (former === "OWNER" ? "ADMIN" : former) ?? "MEMBER";
  const tenant = await tx.tenant.findUniqueOrThrow({ where: { id: tenantId } });
  if (await joinTenant(tx, account, tenant, { via: "directory", role, isReturn: Boolean(former) })) return false;
  await followMemberships(tx, config, account);
  await audit(tx, {
    action: "member.added",
    actorId: actorOf(directory),
    userId: account.id,
    tenantId,
    details: { role },
  });
  return true;
}

/** Only from one of the tenant's addresses to another that is free. */
async function rename({ tx, directory, row, email }: Settling, account: Account): Promise<void> {
  const own = await ifVerified(tx, directory.tenantId, account.email);
  if (!own || !email) return;
  const holders =
    own === email
      ? []
      : await tx.$queryRaw<unknown[]>`SELECT 1 FROM users WHERE lower(email) = ${email} AND deleted_at IS NULL`;
  const wanted = { ...namesIn(row), ...(holders.length === 0 && { email }) };
  const changes = Object.entries(wanted).filter(([field, value]) => account[field as keyof typeof wanted] !== value);
  if (changes.length > 0) await changeUser(tx, account, Object.fromEntries(changes));
}
