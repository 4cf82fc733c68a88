import type { Grant } from "../../accounts/tenants/eligibility.ts";
import { revocationOf } from "../../accounts/tenants/lost-accounts.ts";
import type { DirectoryUser, Leaver } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { ifInVerifiedDomain, isCreatedByDirectory, namesIn } from "./accounts.ts";
import type { Account, Facts } from "./facts.ts";
import { type LeaverDetails, type Reopening, reopening, roleToRestore } from "./leavers.ts";
import { roleFromGroups } from "./roles.ts";
import { isPredecessor, isTenantManaged, mistakenReturn, traitsOf } from "./successors.ts";

// This file decides what happens to the account and tenant membership of a SCIM user (a directory's record of a
// person). It is pure: facts.ts reads its input from the database, and reconcile.ts applies the step that it returns. A
// "leaver" is a user whom the directory has deactivated or deleted.

type Deprovisioning = { account: Account; leaving: LeaverDetails };
type Profile = { firstName?: string; lastName?: string; email?: string };

export interface Linking {
  account: Account;
  reopen: Reopening;
  /** Whether to enable the account again, because the directory disabled it when the person left. */
  enable: boolean;
  profile: Profile;
  /** The membership to request for an account that is not a member yet. `joinTenant` may still reject it. */
  grant?: Grant;
  roleChanges: { userId: string; to: TenantRole }[];
}

/**
 * What to do next for a SCIM user. `changes` are updates to the SCIM user's own row. After an "unlink" or "undo return"
 * step, the caller reads the facts again and asks for another step.
 */
export type Step = { changes?: Partial<Pick<DirectoryUser, "userId" | "granted" | "addressHeld" | "returned">> } & (
  | { kind: "leave"; deprovisionings: Deprovisioning[]; stillActiveIds: string[]; block?: LeaverDetails }
  | ({ kind: "undo return" } & Deprovisioning)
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
  const eligible = accounts.filter((each) => !isPredecessor(each, user, leavers) || isTenantManaged(each, tenant));
  const left = eligible.find(({ hasLeft }) => hasLeft);
  const account =
    eligible.find(({ isBound }) => isBound) ??
    eligible.find(({ hasAddress }) => hasAddress) ??
    // Reuse a leaver's account only if its email is still in a verified domain. If the leaver has switched to a private
    // email, the next SCIM user with the old address is taken to be a different person.
    (left && ifInVerifiedDomain(tenant, left.email) ? left : undefined);
  return account ? link(facts, account) : stepWithoutAccount(facts, eligible.length < accounts.length);
}

/**
 * Handles an inactive SCIM user. If another active SCIM user is linked to the same account, the account stays in the
 * tenant until that user is deactivated too.
 */
function leave({ user, email, accounts, others, tenant }: Facts): Step {
  const blockedEmail = others.some((other) => other.email === email) ? null : email;
  const affected = accounts.filter(
    (each) => each.isBound || (blockedEmail && (each.hasAddress || each.email?.toLowerCase() === blockedEmail)),
  );
  const stillActiveIds = affected.map(({ id }) => id).filter((id) => others.some(({ userId }) => userId === id));
  const leaving = (email: string) => ({ email, ...traitsOf(user) });
  const deprovisionings = affected
    .filter(({ id }) => !stillActiveIds.includes(id))
    .map((account) => ({
      account,
      leaving: leaving(ifInVerifiedDomain(tenant, account.email) ?? user.email ?? account.id),
    }));
  const bar = blockedEmail
    ? { ...leaving(blockedEmail), userId: accounts.find(({ isBound }) => isBound)?.id }
    : undefined;
  return {
    kind: "leave",
    deprovisionings,
    stillActiveIds,
    block: bar,
    changes: { granted: false, addressHeld: false },
  };
}

/**
 * Handles an active SCIM user who has no usable account. While a leaver's account still has their email, the email
 * stays blocked and the SCIM user waits. Otherwise, if the email is in a verified domain, an account is created.
 */
function stepWithoutAccount({ user, email, leavers, leaverHasAddress }: Facts, hasPredecessor: boolean): Step {
  // `addressHeld` marks a SCIM user who is waiting for a leaver's email address to be freed. It stays set until their
  // account has been created, because a scheduled job retries the users who have this flag.
  const addressHeld = email !== null && (leaverHasAddress || user.addressHeld);
  const changes =
    hasPredecessor || addressHeld !== user.addressHeld ? { userId: null, granted: false, addressHeld } : undefined;
  if (!email || leaverHasAddress) return { kind: "wait", changes };
  return { kind: "create account", reopen: reopening(leavers, email), changes };
}

function link(facts: Facts, account: Account): Step {
  const { user, email, leavers, others, directory, now } = facts;
  const reopen = reopening(leavers, email, account);
  // A new employee who takes over a leaver's account does not inherit the leaver's role.
  const inherit = (left: Leaver): Leaver => ({ ...left, ...traitsOf(user), role: left.role && "MEMBER" });
  const records = isPredecessor(account, user, leavers) ? reopen.own.map(inherit) : reopen.own;
  const memberIds = [user, ...others.filter(({ userId }) => userId === account.id)].map(({ id }) => id);
  const groups = facts.groups.flatMap(({ memberId, group }) => (memberIds.includes(memberId) ? group : []));
  const [mapped, former] = [roleFromGroups(directory, groups), roleToRestore(account, records)];
  const role = mapped ?? (former === "OWNER" ? "ADMIN" : former) ?? "MEMBER";
  // The membership is granted only once, so that the next sync does not add back a user who left the tenant by choice.
  const granted = user.granted || account.usable.length > 0;
  const returned = records[0] && { at: now, externalId: records[0].externalId, givenName: records[0].givenName };
  return {
    kind: "link",
    account,
    reopen,
    enable: records.some(({ disabled, userId }) => disabled && userId === account.id),
    profile: isCreatedByDirectory(account, directory) ? profileChanges(facts, account) : {},
    grant: email && !granted ? { via: "directory", role, isReturn: Boolean(former) } : undefined,
    roleChanges: account.usable.flatMap(({ userId, role }) =>
      mapped && email && role !== "OWNER" && role !== mapped ? { userId, to: mapped } : [],
    ),
    changes: { userId: account.id, granted, addressHeld: false, ...(returned && { returned }) },
  };
}

/**
 * Returns the names and email to update on the account. The email changes only if both the old and the new address are
 * in the tenant's verified domains, and no other account has the new one.
 */
function profileChanges({ user, email, tenant, isAddressTaken }: Facts, account: Account): Profile {
  const [currentEmail, { firstName, lastName }] = [ifInVerifiedDomain(tenant, account.email), namesIn(user)];
  if (!currentEmail || !email) return {};
  return {
    ...(firstName && firstName !== account.firstName && { firstName }),
    ...(lastName && lastName !== account.lastName && { lastName }),
    ...(email !== account.email && (email === currentEmail || !isAddressTaken) && { email }),
  };
}
