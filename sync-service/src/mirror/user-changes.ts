import { v7 as uuidv7 } from "uuid";
import type { UserSnapshot } from "../keycloak/snapshot.ts";
import { deletedState, differingFields, type StoredUser, stateOf, type UserState, without } from "./user-state.ts";

/** How one user's rows differ from Keycloak. There is no `before` for a user who is new to the mirror. */
export interface UserChange {
  id: string;
  keycloakId: string;
  createdAt: number | null;
  before: StoredUser | undefined;
  after: UserState;
  fields: (keyof UserState)[];
}

export function findChanges(
  stored: Map<string, StoredUser>,
  keycloak: { users: UserSnapshot[]; missing: string[] },
): UserChange[] {
  const changes: UserChange[] = [];
  const compare = (keycloakId: string, after: UserState, createdAt: number | null) => {
    const before = stored.get(keycloakId);
    const fields = before ? differingFields(before, after) : [];
    if (!before || fields.length > 0) {
      changes.push({ id: before?.id ?? uuidv7(), keycloakId, createdAt, before, after, fields });
    }
  };
  for (const user of keycloak.users) compare(user.id, stateOf(user), user.createdTimestamp);
  for (const keycloakId of keycloak.missing) {
    const before = stored.get(keycloakId);
    if (before) compare(keycloakId, deletedState(before), null);
  }
  return changes;
}

export type IdList = "roleIds" | "groupIds" | "organizationIds";

export function gained({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(after[list], before[list]) : after[list];
}

export function lost({ before, after }: UserChange, list: IdList): string[] {
  return before ? without(before[list], after[list]) : [];
}
