import type { Grant } from "../../accounts/tenants/eligibility.ts";
import { revocationOf } from "../../accounts/tenants/lost-accounts.ts";
import type { DirectoryUser, Leaver } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { ifVerified, isMadeBy, namesIn } from "./accounts.ts";
import type { Account, Facts } from "./facts.ts";
import { type Leaving, type Reopening, reopening, roleToGiveBack } from "./leavers.ts";
import { roleFromGroups } from "./roles.ts";
import { isPredecessor, isTenantsOwn, mistakenReturn, traitsOf } from "./successors.ts";

// The one rule of what happens to a directory's user. It is pure: facts.ts reads for it, and reconcile.ts writes.

type Dismissal = { account: Account; leaving: Leaving };
type Profile = { firstName?: string; lastName?: string; email?: string };

export interface Linking {
  account: Account;
  reopen: Reopening;
  /** The directory had disabled the account when they left. */
  enable: boolean;
  profile: Profile;
  /** For somebody who is no member. `joinTenant` has the last word on it. */
  grant?: Grant;
  roleChanges: { userId: string; to: TenantRole }[];
}

/** `changes` are to the directory's user. After "unlink" and "undo return", the facts are read again for a further step. */
export type Step = { changes?: Partial<Pick<DirectoryUser, "userId" | "granted" | "addressHeld" | "returned">> } & (
  | { kind: "leave"; dismissals: Dismissal[]; keptIds: string[]; bar?: Leaving }
  | ({ kind: "undo return" } & Dismissal)
  | { kind: "unlink" | "wait" }
  | { kind: "create account"; reopen: Reopening }
  | ({ kind: "link" } & Linking)
);

export function nextStep(facts: Facts): Step {
  const { user, email, accounts, leavers, lost, tenant } = facts;
  if (!user.active) return leave(facts);
  if (lost && !revocationOf(lost)) return { kind: "unlink", changes: { userId: null, granted: false } };
  const [bound, mistaken] = [accounts.find(({ isBound }) => isBound), mistakenReturn(user, facts.now)];
  if (bound && email && mistaken) {
    const changes = { granted: false, returned: null };
    return { kind: "undo return", account: bound, leaving: { email, ...mistaken }, changes };
  }
  const open = accounts.filter((each) => !isPredecessor(each, user, leavers) || isTenantsOwn(each, tenant));
  const left = open.find(({ hasLeft }) => hasLeft);
  const account =
    open.find(({ isBound }) => isBound) ??
    open.find(({ hasAddress }) => hasAddress) ??
    // A leaver who has taken a private address since is not who gets their old one next.
    (left && ifVerified(tenant, left.email) ? left : undefined);
  return account ? link(facts, account) : goWithoutAccount(facts, open.length < accounts.length);
}

/** Somebody with two users in the directory has left when both have. Until then, the active user keeps the account. */
function leave({ user, email, accounts, others, tenant }: Facts): Step {
  const barred = others.some((other) => other.email === email) ? null : email;
  const meant = accounts.filter(
    (each) => each.isBound || (barred && (each.hasAddress || each.email?.toLowerCase() === barred)),
  );
  const keptIds = meant.map(({ id }) => id).filter((id) => others.some(({ userId }) => userId === id));
  const leaving = (email: string) => ({ email, ...traitsOf(user) });
  const dismissals = meant
    .filter(({ id }) => !keptIds.includes(id))
    .map((account) => ({ account, leaving: leaving(ifVerified(tenant, account.email) ?? user.email ?? account.id) }));
  const bar = barred ? { ...leaving(barred), userId: accounts.find(({ isBound }) => isBound)?.id } : undefined;
  return { kind: "leave", dismissals, keptIds, bar, changes: { granted: false, addressHeld: false } };
}

/** While a leaver who can still sign in has the address, it stays barred, and its next holder waits. */
function goWithoutAccount({ user, email, leavers, leaverHasAddress }: Facts, hasPredecessor: boolean): Step {
  // It counts as held until the account is made, and so is tried again.
  const addressHeld = email !== null && (leaverHasAddress || user.addressHeld);
  const changes =
    hasPredecessor || addressHeld !== user.addressHeld ? { userId: null, granted: false, addressHeld } : undefined;
  if (!email || leaverHasAddress) return { kind: "wait", changes };
  return { kind: "create account", reopen: reopening(leavers, email), changes };
}

function link(facts: Facts, account: Account): Step {
  const { user, email, leavers, others, directory, now } = facts;
  const reopen = reopening(leavers, email, account);
  // A new employee who takes over a leaver's account does not take over their role.
  const inherit = (left: Leaver): Leaver => ({ ...left, ...traitsOf(user), role: left.role && "MEMBER" });
  const records = isPredecessor(account, user, leavers) ? reopen.own.map(inherit) : reopen.own;
  const memberIds = [user, ...others.filter(({ userId }) => userId === account.id)].map(({ id }) => id);
  const groups = facts.groups.flatMap(({ memberId, group }) => (memberIds.includes(memberId) ? group : []));
  const [mapped, former] = [roleFromGroups(directory, groups), roleToGiveBack(account, records)];
  const role = mapped ?? (former === "OWNER" ? "ADMIN" : former) ?? "MEMBER";
  // Only once: whoever has left of their own will is not put back by the next cycle.
  const granted = user.granted || account.usable.length > 0;
  const returned = records[0] && { at: now, externalId: records[0].externalId, givenName: records[0].givenName };
  return {
    kind: "link",
    account,
    reopen,
    enable: records.some(({ disabled, userId }) => disabled && userId === account.id),
    profile: isMadeBy(account, directory) ? profileChanges(facts, account) : {},
    grant: email && !granted ? { via: "directory", role, isReturn: Boolean(former) } : undefined,
    roleChanges: account.usable.flatMap(({ userId, role }) =>
      mapped && email && role !== "OWNER" && role !== mapped ? { userId, to: mapped } : [],
    ),
    changes: { userId: account.id, granted, addressHeld: false, ...(returned && { returned }) },
  };
}

/** The email changes only from one of the tenant's addresses to another that is free. */
function profileChanges({ user, email, tenant, isAddressTaken }: Facts, account: Account): Profile {
  const [own, { firstName, lastName }] = [ifVerified(tenant, account.email), namesIn(user)];
  if (!own || !email) return {};
  return {
    ...(firstName && firstName !== account.firstName && { firstName }),
    ...(lastName && lastName !== account.lastName && { lastName }),
    ...(email !== account.email && (email === own || !isAddressTaken) && { email }),
  };
}
