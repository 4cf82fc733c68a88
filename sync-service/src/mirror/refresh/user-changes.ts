import { v7 as uuidv7 } from "uuid";
import type { TenantRole } from "../db/generated/enums.ts";
import type { UserSnapshot } from "../keycloak/snapshot.ts";
import { overlay } from "./desired-state.ts";
import type { UserState } from "./user-shape.ts";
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
  const changes: UserChange[] = [];
  const compare = (keycloakId: string, after: UserState, createdAt: number | null) => {
    const before = stored.get(keycloakId);
    const fields = before ? differingFields(before, after) : [];
    if (!before || fields.length > 0) {
      changes.push({ id: before?.id ?? uuidv7(), keycloakId, createdAt, before, after, fields });
    }
  };
  for (const user of keycloak.users) {
    const state = overlay(stateOf(user), stored.get(user.id)?.pending);
    compare(user.id, unknown ? omit(state, unknown) : state, user.createdTimestamp);
  }
  for (const keycloakId of keycloak.missing) {
    const before = stored.get(keycloakId);
    if (before) compare(keycloakId, deletedState(before), null);
  }
  return changes;
}

function omit(state: UserState, unknown: Set<string>): UserState {
  const known = (kind: string, ids: string[]) => ids.filter((id) => !unknown.has(`${kind} ${id}`));
  return {
    ...state,
    roleIds: known("role", state.roleIds),
    groupIds: known("group", state.groupIds),
    tenants: known("tenant", state.tenants),
  };
}

export type IdList = "roleIds" | "groupIds" | "tenants";

export function gained({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(after[list], before[list]) : after[list];
}

export function lost({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(before[list], after[list]) : [];
}
