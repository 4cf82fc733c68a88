import { v7 as uuidv7 } from "uuid";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import type { UserSnapshot } from "../../base/keycloak/snapshot.ts";
import type { Difference } from "../differences.ts";
import { overlay } from "./desired-state.ts";
import { findLink, type Link, type UserState } from "./user-shape.ts";
import { deletedState, differingFields, type StoredUser, stateOf, without } from "./user-state.ts";

/** How one user's rows differ from Keycloak. There is no `before` for a user who is new to the mirror. */
export interface UserChange {
  id: string;
  keycloakId: string;
  createdAt: number | null;
  before: StoredUser | undefined;
  after: UserState;
  fields: (keyof UserState)[];
  /** The role in tenants that the user joins. MEMBER unless the service decided otherwise. */
  joinAs?: TenantRole | undefined;
}

/** References that are `unknown` to the mirror are left out. */
export function findChanges(
  stored: Map<string, StoredUser>,
  keycloak: { users: UserSnapshot[]; missing: string[] },
  unknown?: Set<string>,
): UserChange[] {
  const pairs: Omit<UserChange, "id" | "fields">[] = [
    ...keycloak.users.map((user) => {
      const before = stored.get(user.id);
      const current = stateOf(user);
      // Their memberships wait with the tenants that are missing.
      const tenants = [...current.tenants, ...without(before?.missingTenants ?? [], current.tenants)];
      const state = overlay({ ...current, tenants }, before?.pending);
      return {
        keycloakId: user.id,
        createdAt: user.createdTimestamp,
        before,
        after: unknown ? omit(state, unknown) : state,
      };
    }),
    ...keycloak.missing.flatMap((keycloakId) => {
      const before = stored.get(keycloakId);
      return before ? { keycloakId, createdAt: null, before, after: deletedState(before) } : [];
    }),
  ];
  const isLetGo = (link: Link) =>
    pairs.some(({ before, after }) => before && findLink(before.identities, link) && !findLink(after.identities, link));

  return pairs.flatMap((pair) => {
    const { before, after } = pair;
    if (!before) return { ...pair, id: uuidv7(), fields: [] };
    const fields = differingFields(before, after);
    // A moved link looks like a clash if its receiver was refreshed first. It passes on as soon as the subject is free.
    if (!fields.includes("identities") && before.clashes.some((link) => !link.held || isLetGo(link)))
      fields.push("identities");
    return fields.length > 0 ? { ...pair, id: before.id, fields } : [];
  });
}

/** The change with another outcome, or nothing if that is how the user is stored. */
export function revised(change: UserChange, after: UserState): UserChange[] {
  if (!change.before || after === change.after) return [change];
  const fields = differingFields(change.before, after);
  return fields.length > 0 ? [{ ...change, after, fields }] : [];
}

function omit(state: UserState, unknown: Set<string>): UserState {
  const known = (kind: string, ids: string[]) => ids.filter((id) => !unknown.has(`${kind} ${id}`));
  return {
    ...state,
    roleIds: known("roles", state.roleIds),
    groupIds: known("groups", state.groupIds),
    tenants: known("organizations", state.tenants),
  };
}

/** Whether the user's row is deleted, and Keycloak has them again. */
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
