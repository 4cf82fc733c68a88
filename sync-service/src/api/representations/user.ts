import { z } from "zod";
import { lookUp } from "../../base/db/batch.ts";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import { TenantRole, UserStatus } from "../../base/db/generated/enums.ts";
import { isoTimestamp } from "../../base/db/sql.ts";
import { timestamp } from "../../base/http/fields.ts";
import { notFound } from "../../base/http/problem.ts";
import { jsonObject } from "./json-object.ts";

export const user = z
  .object({
    id: z.uuid(),
    keycloakId: z.string(),
    username: z.string().nullable(),
    email: z.string().nullable(),
    emailVerified: z.boolean(),
    firstName: z.string().nullable(),
    lastName: z.string().nullable(),
    enabled: z.boolean(),
    status: z.enum(UserStatus),
    mergedInto: z
      .uuid()
      .nullable()
      .meta({ description: "For a merged user, the id of the surviving account, after following any later merges." }),
    serviceAccount: z.boolean(),
    attributes: z.record(z.string(), z.array(z.string())),
    realmRoles: z
      .array(z.string())
      .meta({ description: "Effective realm roles: granted directly, through a group or through a composite role." }),
    clientRoles: z
      .record(z.string(), z.array(z.string()))
      .meta({ description: "Effective client roles, by client id." }),
    groups: z.array(z.string()).meta({ description: "The paths of the groups that the user is directly in." }),
    identities: z.array(z.object({ provider: z.string(), subject: z.string(), username: z.string().nullable() })),
    memberships: z.array(z.object({ tenantId: z.uuid(), slug: z.string(), role: z.enum(TenantRole) })),
    version: z.number().int().meta({ description: "Increases when the user's stored data changes." }),
    lastSignInAt: timestamp
      .nullable()
      .meta({ description: "A sign-in does not increase the version. Always null when read with an API key." }),
    createdAt: timestamp,
    updatedAt: timestamp,
    deletedAt: timestamp.nullable(),
  })
  .meta({ id: "User" });

export type User = z.output<typeof user>;

const IDENTITY = jsonObject<User["identities"][number]>({
  provider: "provider",
  subject: "subject",
  username: "username",
});

const MEMBERSHIP = jsonObject<User["memberships"][number]>({
  tenantId: "tenant_id",
  slug: "(SELECT slug FROM tenants WHERE id = tenant_id)",
  role: "role",
});

const USER = jsonObject<User>({
  id: "u.id",
  keycloakId: "u.keycloak_id",
  username: "u.username",
  email: "u.email",
  emailVerified: "u.email_verified",
  firstName: "u.first_name",
  lastName: "u.last_name",
  enabled: "u.enabled",
  status: "u.status",
  serviceAccount: "u.service_account",
  attributes: "u.attributes",
  mergedInto: "surviving_user(u.merged_into)",
  realmRoles: "ARRAY(SELECT name FROM held WHERE client IS NULL ORDER BY name)",
  clientRoles: `(SELECT coalesce(json_object_agg(client, names), '{}') FROM (
    SELECT client, array_agg(name ORDER BY name) AS names FROM held WHERE client IS NOT NULL GROUP BY client) AS by_client)`,
  groups:
    "ARRAY(SELECT (SELECT path FROM groups WHERE id = group_id) FROM user_groups WHERE user_id = u.id ORDER BY 1)",
  identities: Prisma.sql`ARRAY(SELECT ${IDENTITY} FROM identities WHERE user_id = u.id ORDER BY provider)`,
  memberships: Prisma.sql`ARRAY(SELECT ${MEMBERSHIP} FROM memberships WHERE user_id = u.id ORDER BY tenant_id)`,
  version: "u.version",
  createdAt: isoTimestamp("u.created_at"),
  updatedAt: isoTimestamp("u.updated_at"),
  lastSignInAt: isoTimestamp("u.last_sign_in_at"),
  deletedAt: isoTimestamp("u.deleted_at"),
});

/** SQL expression that builds the API's whole `User` representation from the `users` row aliased `u`. */
export const USER_JSON: Prisma.Sql = Prisma.sql`(
  WITH held AS MATERIALIZED (SELECT client, name FROM effective_roles(u.id)) SELECT ${USER})`;

export const USER_BY_ID: Prisma.Sql = Prisma.sql`SELECT ${USER_JSON} FROM users u WHERE u.id = (wanted.key #>> '{}')::uuid`;

export function findUser(db: Transaction, id: string): Promise<User | undefined> {
  return lookUp(db, USER_BY_ID, id);
}

export async function getUser(db: Transaction, id: string): Promise<User> {
  const user = await findUser(db, id);
  if (!user) throw notFound("user");
  return user;
}
