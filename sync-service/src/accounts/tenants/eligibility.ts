import { outranks } from "../../api/access/permissions.ts";
import type { TenantRole, UserStatus } from "../../base/db/generated/enums.ts";

// The one rule of who may be a member of a tenant, and in which role. A revocation holds until somebody with the
// right decides otherwise, after it was made.

/** What is known of one person in one tenant. */
export interface MemberState {
  status: UserStatus;
  /** Null if they are no member. */
  role: TenantRole | null;
  /** An admin, a backend or a directory has put them out, and nobody has taken them back. */
  removed: boolean;
  /** A directory lists their address as a leaver's. */
  deactivated: boolean;
  /** When they were last removed, demoted or deactivated there. */
  revokedAt: Date | null;
}

/** What would give somebody a role. `at` is when it was decided, which may be long before it is used. */
export type Grant = { role: TenantRole } & (
  | { via: "staff" | "creation" | "sign-up" | "import" | "undo" }
  | { via: "invitation" | "provider"; at: Date }
  | { via: "directory"; isReturn: boolean }
  | { via: "merge"; at: Date; heldSince: Date; isLastOwner: boolean }
);

export type Refusal = "closed" | "removed" | "outdated";

/** Why the grant does not count, or null if it does. */
export function refusalOf(state: MemberState, grant: Grant): Refusal | null {
  const { status, role, removed, deactivated, revokedAt } = state;
  const isOutdated = (at: Date) => revokedAt !== null && at <= revokedAt;
  const isBarred = removed || deactivated;
  // It would lift the removal, which the mirror can hear of before it has dropped the membership.
  if (grant.via === "invitation" && isBarred && isOutdated(grant.at)) return "outdated";
  if (role && !outranks(grant.role, role)) return null;
  if (status !== "ACTIVE" && status !== "SUSPENDED") return "closed";

  const isOut = isBarred && !role;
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
      // Another directory's leaver counts by the removal that it made, so that a tenant can change vendors.
      return removed && !role && !grant.isReturn ? "removed" : null;
    case "merge":
      // Left with the closed account, the tenant would have no owner who can sign in.
      if (grant.isLastOwner) return null;
      if (isOut && isOutdated(grant.heldSince)) return "removed";
      return isOutdated(grant.at) ? "outdated" : null;
    // Nobody has decided these about this person in this tenant, so they lift nothing.
    case "sign-up":
    case "import":
    case "undo":
      if (isOut) return "removed";
      return role && revokedAt ? "outdated" : null;
  }
}
