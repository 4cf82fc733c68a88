import { z } from "zod";
import type { Database } from "../db/client.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { timestamp } from "../http/fields.ts";
import { credential, listCredentials } from "../keycloak/credentials.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import { readProfile } from "../me/profile.ts";
import { profile } from "../me/profile-document.ts";
import { listMerges, mergeDocument } from "../merges/document.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { listSessions, session } from "../sessions/document.ts";
import { nameOf } from "../tenants/document.ts";
import { getUser } from "../users/read.ts";
import { user } from "../users/schema.ts";

const heldRole = z.object({
  name: z.string(),
  client: z.string().nullable(),
  sources: z.array(
    z.object({
      group: z.string().nullable().meta({ description: "The group that has the grant. Null for a direct one." }),
      through: z.array(z.string()).meta({ description: "The composites between the grant and this role." }),
    }),
  ),
});

export const overview = z
  .object({
    user,
    profile,
    identities: z.array(
      z.object({
        provider: z.string(),
        subject: z.string(),
        lastSignInAt: timestamp.nullable(),
        claims: z.unknown(),
        contested: z.boolean().meta({ description: "Another user had this subject first." }),
      }),
    ),
    roles: z.array(heldRole),
    tenants: z.array(z.object({ id: z.uuid(), name: z.string(), role: z.enum(TenantRole) })),
    sessions: z.array(session),
    credentials: z.array(credential).nullable().meta({ description: "Null when Keycloak cannot say." }),
    terms: z.array(z.object({ termsVersion: z.string(), privacyVersion: z.string(), acceptedAt: timestamp })),
    merges: z.array(mergeDocument),
    lastSignInAt: timestamp.nullable(),
    erasure: z.object({ dueAt: timestamp, finishedAt: timestamp.nullable() }).nullable(),
  })
  .meta({ id: "UserOverview" });

export type Overview = z.output<typeof overview>;

function rolesWithSources(db: Database, userId: string): Promise<Overview["roles"]> {
  return db.$queryRaw`
    WITH RECURSIVE within AS (
      SELECT id, parent_id, path FROM groups JOIN user_groups ON group_id = id WHERE user_id = ${userId}::uuid
      UNION SELECT g.id, g.parent_id, g.path FROM groups g JOIN within ON g.id = within.parent_id
    ), held(role_id, "group", ids, through) AS (
      SELECT role_id, NULL, ARRAY[role_id], '{}'::text[] FROM user_roles WHERE user_id = ${userId}::uuid
      UNION ALL SELECT role_id, path, ARRAY[role_id], '{}' FROM group_roles JOIN within ON id = group_id
      UNION ALL SELECT c.role_id, "group", ids || c.role_id, through || name
      FROM held JOIN role_composites c ON composite_id = held.role_id JOIN roles ON id = composite_id
      WHERE c.role_id <> ALL (ids)
    )
    SELECT name, client, json_agg(json_build_object('group', "group", 'through', through) ORDER BY through) AS sources
    FROM held JOIN roles ON id = role_id GROUP BY id ORDER BY client NULLS FIRST, name`;
}

export async function readOverview({ db, keycloak }: Mirror, id: string): Promise<Overview> {
  const user = await getUser(db, id);
  const include = {
    identities: true,
    identityClashes: true,
    erasure: true,
    memberships: { include: { tenant: true } },
  };
  const row = await db.user.findUniqueOrThrow({ where: { id }, include });
  const terms = await db.termsAcceptance.findMany({ where: { userId: id }, orderBy: { id: "desc" } });
  return {
    user,
    profile: await readProfile(db, id),
    identities: [
      ...row.identities.map(({ provider, subject, claims, lastSignInAt }) => ({
        provider,
        subject,
        claims,
        lastSignInAt: lastSignInAt?.toISOString() ?? null,
        contested: false,
      })),
      ...row.identityClashes.map(({ provider, subject }) => ({
        provider,
        subject,
        claims: null,
        lastSignInAt: null,
        contested: true,
      })),
    ],
    roles: await rolesWithSources(db, id),
    tenants: row.memberships.map(({ tenant, role }) => ({
      id: tenant.id,
      name: nameOf(tenant),
      role,
    })),
    sessions: await listSessions(db, id),
    credentials: await listCredentials(keycloak, user.keycloakId).catch((error) => {
      if (error instanceof KeycloakError) return null;
      throw error;
    }),
    terms: terms.map(({ termsVersion, privacyVersion, acceptedAt }) => ({
      termsVersion,
      privacyVersion,
      acceptedAt: acceptedAt.toISOString(),
    })),
    merges: await listMerges(db, id),
    lastSignInAt: row.lastSignInAt?.toISOString() ?? null,
    erasure: row.erasure && {
      dueAt: row.erasure.dueAt.toISOString(),
      finishedAt: row.erasure.finishedAt?.toISOString() ?? null,
    },
  };
}
