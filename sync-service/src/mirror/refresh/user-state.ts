import { isDeepStrictEqual } from "node:util";
import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { UserSnapshot } from "../../base/keycloak/snapshot.ts";
import type { DesiredState } from "./desired-state.ts";
import type { Link, UserState } from "./user-shape.ts";

export interface StoredUser extends Omit<UserState, "deleted"> {
  id: string;
  keycloakId: string;
  /**
   * Null if the row's `status` and `deleted_at` disagree. Null differs from true and false, so a refresh rewrites the
   * row.
   */
  deleted: boolean | null;
  /**
   * Identity provider links that this user has in Keycloak, but whose subject the mirror gave to another user. `held`
   * is false once that other user has released the subject.
   */
  clashes: (Link & { held: boolean })[];
  pending: DesiredState | null;
  /**
   * The slugs in `tenants` whose organizations are gone from Keycloak, but that are kept because deletions are paused.
   * Deletions are paused when Keycloak may have lost data by mistake, as after a restore from a backup.
   */
  missingTenants: string[];
}

export function userStateOf(user: UserSnapshot): UserState {
  // Keycloak returns an attribute's values in no fixed order, so sort them to make them comparable.
  for (const values of Object.values(user.attributes)) values.sort();
  return {
    username: user.username,
    email: user.email,
    emailVerified: user.emailVerified,
    firstName: user.firstName,
    lastName: user.lastName,
    enabled: user.enabled,
    serviceAccount: user.serviceAccount,
    storageId: user.federationLink,
    attributes: user.attributes,
    deleted: false,
    missing: false,
    roleIds: user.roleIds,
    groupIds: user.groupIds,
    tenants: user.organizationAliases,
    identities: user.identities.flatMap(({ provider, subject, username }) =>
      subject === null ? [] : { provider, subject, username },
    ),
  };
}

/** A deleted user keeps their name and email, so that rows which refer to the user remain meaningful. */
export function deletedState(user: StoredUser): UserState {
  return {
    ...user,
    enabled: false,
    deleted: true,
    missing: false,
    roleIds: [],
    groupIds: [],
    tenants: [],
    identities: [],
  };
}

/** The state of a user who is gone from Keycloak while deletions are paused: disabled, but with all other data kept. */
export function missingState(user: StoredUser): UserState {
  return { ...user, enabled: false, deleted: false, missing: true, identities: linksOf(user) };
}

/** All the identity provider links that the user had in Keycloak, including those stored as clashes. */
export function linksOf({ identities, clashes }: StoredUser): Link[] {
  return [...identities, ...clashes];
}

const COLUMNS = [
  "username",
  "email",
  "emailVerified",
  "firstName",
  "lastName",
  "enabled",
  "serviceAccount",
  "storageId",
  "deleted",
  "missing",
] as const;

const LISTS = ["roleIds", "groupIds", "tenants"] as const;

export function differingFields(stored: StoredUser, wanted: UserState): (keyof UserState)[] {
  const fields: (keyof UserState)[] = COLUMNS.filter((column) => stored[column] !== wanted[column]);
  if (!isDeepStrictEqual(stored.attributes, wanted.attributes)) fields.push("attributes");
  fields.push(...LISTS.filter((list) => !haveSameItems(stored[list], wanted[list])));
  if (!haveSameItems(linksOf(stored).map(linkText), wanted.identities.map(linkText))) fields.push("identities");
  return fields;
}

function linkText(link: Link): string {
  return JSON.stringify([link.provider, link.subject, link.username]);
}

function haveSameItems(a: string[], b: string[]): boolean {
  return a.length === b.length && without(a, b).length === 0;
}

export function without(items: readonly string[], others: readonly string[]): string[] {
  const excluded = new Set(others);
  return items.filter((item) => !excluded.has(item));
}

/** Returns the users as the mirror stores them, keyed by Keycloak id. */
export async function readStoredUsers(
  tx: Transaction,
  keycloakIds: readonly string[],
): Promise<Map<string, StoredUser>> {
  // Return all rows as one JSON string, because Prisma's conversion of each column would cost more than the query.
  const [row] = await tx.$queryRaw<{ users: string }[]>`${prepared}
    SELECT coalesce(json_agg(stored), '[]')::text AS users
    FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted, LATERAL (
      SELECT u.id, keycloak_id AS "keycloakId", username, email, email_verified AS "emailVerified",
        first_name AS "firstName", last_name AS "lastName", enabled, service_account AS "serviceAccount",
        storage_id AS "storageId", attributes, pending, missing,
        ARRAY(SELECT (SELECT slug FROM tenants WHERE id = tenant_id) FROM memberships
          WHERE EXISTS (SELECT FROM tenants WHERE missing) AND user_id = u.id AND (SELECT missing FROM tenants WHERE id = tenant_id))
          AS "missingTenants",
        CASE WHEN (status = 'DELETED') = (deleted_at IS NOT NULL) THEN status = 'DELETED' END AS deleted,
        ARRAY(SELECT role_id FROM user_roles WHERE user_id = u.id) AS "roleIds",
        ARRAY(SELECT group_id FROM user_groups WHERE user_id = u.id) AS "groupIds",
        ARRAY(SELECT (SELECT slug FROM tenants WHERE id = tenant_id) FROM memberships WHERE user_id = u.id)
          AS "tenants",
        ARRAY(SELECT json_build_object('provider', provider, 'subject', subject, 'username', username)
          FROM identities WHERE user_id = u.id) AS identities,
        ARRAY(SELECT json_build_object('provider', provider, 'subject', subject, 'username', username,
            'held', EXISTS (SELECT FROM identities i WHERE (i.provider, i.subject) = (c.provider, c.subject)))
          FROM identity_clashes c WHERE user_id = u.id) AS clashes
      FROM users u WHERE keycloak_id = wanted LIMIT 1
    ) AS stored`;
  const users: StoredUser[] = JSON.parse(row?.users ?? "[]");
  return new Map(users.map((user) => [user.keycloakId, user]));
}
