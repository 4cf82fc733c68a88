import { v7 as uuidv7 } from "uuid";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import type { UserSnapshot } from "../../base/keycloak/snapshot.ts";
import type { Difference } from "../differences.ts";
import { overlay } from "./desired-state.ts";
import { findLink, type Link, type UserState } from "./user-shape.ts";
import { deletedState, differingFields, type StoredUser, userStateOf, without } from "./user-state.ts";

/** How one user's rows differ from Keycloak. `before` is undefined for a user who is new to the mirror. */
export interface UserChange {
  id: string;
  keycloakId: string;
  createdAt: number | null;
  before: StoredUser | undefined;
  after: UserState;
  fields: (keyof UserState)[];
  /** The role to give the user in any tenant that this change adds them to. The default is MEMBER. */
  joinAs?: TenantRole | undefined;
}

/**
 * Compares the stored users with Keycloak's. Roles, groups and tenants listed in `unknown` (as "<kind> <id or alias>")
 * have no row in the mirror, and are left out of the new state.
 */
export function findChanges(
  stored: Map<string, StoredUser>,
  keycloak: { users: UserSnapshot[]; missing: string[] },
  unknown?: Set<string>,
): UserChange[] {
  const pairs: Omit<UserChange, "id" | "fields">[] = [
    ...keycloak.users.map((user) => {
      const before = stored.get(user.id);
      const current = userStateOf(user);
      // Keep the user's memberships of missing tenants: those that are gone from Keycloak, but that we have not deleted
      // because they may have vanished by mistake.
      const tenants = [...current.tenants, ...without(before?.missingTenants ?? [], current.tenants)];
      const state = overlay({ ...current, tenants }, before?.pending);
      return {
        keycloakId: user.id,
        createdAt: user.createdTimestamp,
        before,
        after: unknown ? omitUnknownReferences(state, unknown) : state,
      };
    }),
    ...keycloak.missing.flatMap((keycloakId) => {
      const before = stored.get(keycloakId);
      return before ? { keycloakId, createdAt: null, before, after: deletedState(before) } : [];
    }),
  ];
  const isReleased = (link: Link) =>
    pairs.some(({ before, after }) => before && findLink(before.identities, link) && !findLink(after.identities, link));

  return pairs.flatMap((pair) => {
    const { before, after } = pair;
    if (!before) return { ...pair, id: uuidv7(), fields: [] };
    const fields = differingFields(before, after);
    // When a link moves between users and the new owner is refreshed first, the link is stored as a clash (a link whose
    // subject another user still has in the mirror). Rewrite this user's identities as soon as the previous owner
    // releases the subject, so that this user gets the link.
    if (!fields.includes("identities") && before.clashes.some((link) => !link.held || isReleased(link)))
      fields.push("identities");
    return fields.length > 0 ? { ...pair, id: before.id, fields } : [];
  });
}

/** Returns the change with `after` as its new state, or an empty list if the user is already stored in that state. */
export function withNewState(change: UserChange, after: UserState): UserChange[] {
  if (!change.before || after === change.after) return [change];
  const fields = differingFields(change.before, after);
  return fields.length > 0 ? [{ ...change, after, fields }] : [];
}

function omitUnknownReferences(state: UserState, unknown: Set<string>): UserState {
  const known = (kind: string, ids: string[]) => ids.filter((id) => !unknown.has(`${kind} ${id}`));
  return {
    ...state,
    roleIds: known("roles", state.roleIds),
    groupIds: known("groups", state.groupIds),
    tenants: known("organizations", state.tenants),
  };
}

/** Whether the user's row is marked deleted although Keycloak has the user again. */
export function isUndeleted({ before, after }: UserChange): boolean {
  return before !== undefined && before.deleted !== false && !after.deleted;
}

export type IdList = "roleIds" | "groupIds" | "tenants";

export function gained({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(after[list], before[list]) : after[list];
}

export function lost({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(before[list], after[list]) : [];
}

export function userDifference({ keycloakId, before, after, fields }: UserChange): Difference {
  const user = { kind: "user", id: keycloakId, name: after.username } as const;
  if (after.deleted) return { ...user, problem: "extra" };
  return !before || before.deleted ? { ...user, problem: "missing" } : { ...user, problem: "different", fields };
}
