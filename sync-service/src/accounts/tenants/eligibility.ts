import { outranks } from "../../api/access/permissions.ts";
import type { TenantRole, UserStatus } from "../../base/db/generated/enums.ts";

// This is the only place that decides whether a user may join a tenant or get a higher role in it. A removal or
// demotion stays in force until an authorised party makes a newer decision.

/** The stored facts about one user in one tenant. */
export interface MemberState {
  status: UserStatus;
  /** The user's current role, or null if they are not a member. */
  role: TenantRole | null;
  /** An admin, a backend or a directory (a SCIM connection) removed the user, and they have not been readmitted. */
  removed: boolean;
  /** One of the tenant's directories has reported that the user with this email has left. */
  deactivated: boolean;
  /** When the user was last removed, demoted or deactivated in this tenant. */
  revokedAt: Date | null;
}

/**
 * An attempt to give a user a role, and where it comes from. `at` is when the decision was made, which can be long
 * before it takes effect, as with an invitation.
 */
export type Grant = { role: TenantRole } & (
  | { via: "staff" | "creation" | "sign-up" | "import" | "undo" }
  | { via: "invitation" | "provider"; at: Date }
  | { via: "directory"; isReturn: boolean }
  | { via: "merge"; at: Date; heldSince: Date; isLastOwner: boolean }
);

/**
 * "closed" means that the account is merged, deleted or awaiting deletion. "removed" means that the user was removed or
 * deactivated in the tenant. "outdated" means that a revocation (see `revokedAt`) takes precedence over the grant.
 */
export type Refusal = "closed" | "removed" | "outdated";

/** Returns the reason why the grant is refused, or null if it is allowed. */
export function refusalOf(state: MemberState, grant: Grant): Refusal | null {
  const { status, role, removed, deactivated, revokedAt } = state;
  const isOutdated = (at: Date) => revokedAt !== null && at <= revokedAt;
  const isBlocked = removed || deactivated;
  // This is checked first because a removal can be recorded before the membership row is deleted. In that window an
  // older invitation would pass the next check, and accepting it would lift the removal.
  if (grant.via === "invitation" && isBlocked && isOutdated(grant.at)) return "outdated";
  if (role && !outranks(grant.role, role)) return null;
  if (status !== "ACTIVE" && status !== "SUSPENDED") return "closed";

  const isOut = isBlocked && !role;
  switch (grant.via) {
    case "staff":
    case "creation":
      return null;
    case "invitation":
      return isOutdated(grant.at) ? "outdated" : null;
    case "provider":
      if (isOut) return "removed";
      return isOutdated(grant.at) ? "outdated" : null;
    case "directory":
      // Only a recorded removal blocks a directory, and `deactivated` alone does not. This lets a tenant switch to
      // another directory even though the old one lists the user as having left.
      return removed && !role && !grant.isReturn ? "removed" : null;
    case "merge":
      // A merge moves a duplicate account's membership to this user, and closes the duplicate. If the duplicate is the
      // tenant's last owner, refusing would leave the tenant with no owner who can sign in.
      if (grant.isLastOwner) return null;
      if (isOut && isOutdated(grant.heldSince)) return "removed";
      return isOutdated(grant.at) ? "outdated" : null;
    // These grants are not a deliberate decision about this user in this tenant, so they never override a revocation.
    case "sign-up":
    case "import":
    case "undo":
      if (isOut) return "removed";
      return role && revokedAt ? "outdated" : null;
  }
}
