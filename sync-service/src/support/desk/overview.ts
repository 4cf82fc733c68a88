import { z } from "zod";
import { readProfile } from "../../accounts/profile/profile.ts";
import { findTenantsLeftOwnerless } from "../../accounts/tenants/lists.ts";
import { staffRefusalFor } from "../../accounts/users/staff-actions.ts";
import type { Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import { profile } from "../../api/representations/profile.ts";
import { listSessions, session } from "../../api/representations/session.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import { getUser, type User, user } from "../../api/representations/user.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import { credential, listCredentials } from "../../base/keycloak/credentials.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { lockedUntil } from "../../base/keycloak/lockouts.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import type { Support } from "../context.ts";
import { listMerges, mergeRepresentation } from "../merges/representation.ts";
import { heldRole, rolesWithSources } from "./role-sources.ts";

export const overview = z.object({
  user,
  profile,
  identities: z.array(
    z.object({
      provider: z.string(),
      subject: z.string(),
      lastSignInAt: timestamp.nullable(),
      claims: z.unknown(),
      contested: z.boolean().meta({ description: "True if another user linked this subject first." }),
    }),
  ),
  roles: z.array(heldRole),
  tenants: z.array(z.object({ id: z.uuid(), name: z.string(), role: z.enum(TenantRole) })),
  sessions: z.array(session),
  credentials: z.array(credential).nullable().meta({ description: "Null if Keycloak is unavailable." }),
  terms: z.array(z.object({ termsVersion: z.string(), privacyVersion: z.string(), acceptedAt: timestamp })),
  merges: z.array(mergeRepresentation),
  lastSignInAt: timestamp.nullable(),
  primaryProvider: z
    .string()
    .nullable()
    .meta({ description: "The identity provider of the user's first sign-in. `keycloak` means Keycloak's own login." }),
  lockout: z
    .object({
      until: timestamp.nullable().meta({ description: "Null for a permanent lockout, which only staff can lift." }),
    })
    .nullable(),
  erasure: z.object({ dueAt: timestamp, finishedAt: timestamp.nullable() }).nullable(),
});

export type Overview = z.output<typeof overview>;

function nullOnKeycloakError(error: unknown): null {
  if (error instanceof KeycloakError) return null;
  throw error;
}

export function isPermanentlyLockedOut({ status, enabled, attributes }: User): boolean {
  return status === "ACTIVE" && !enabled && attributes.disabledReason?.[0] === "permanentLockout";
}

async function lockoutOf(keycloak: Mirror["keycloak"], user: User): Promise<Overview["lockout"]> {
  if (isPermanentlyLockedOut(user)) return { until: null };
  const until = await lockedUntil(keycloak, user.keycloakId).catch(nullOnKeycloakError);
  return until && { until: until.toISOString() };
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
      name: tenantNameOf(tenant),
      role,
    })),
    sessions: await listSessions(db, { userId: id }),
    credentials: await listCredentials(keycloak, user.keycloakId).catch(nullOnKeycloakError),
    terms: terms.map(({ termsVersion, privacyVersion, acceptedAt }) => ({
      termsVersion,
      privacyVersion,
      acceptedAt: acceptedAt.toISOString(),
    })),
    merges: await listMerges(db, id),
    lastSignInAt: row.lastSignInAt?.toISOString() ?? null,
    primaryProvider: row.primaryProvider,
    lockout: await lockoutOf(keycloak, user),
    erasure: row.erasure && {
      dueAt: row.erasure.dueAt.toISOString(),
      finishedAt: row.erasure.finishedAt?.toISOString() ?? null,
    },
  };
}

export const staffView = overview
  .extend({
    mayChange: z
      .boolean()
      .meta({ description: "False for the caller's own account, and for staff unless the caller is an admin." }),
    lastOwnerOf: z
      .array(z.string())
      .meta({ description: "The tenants that need another owner before this account can be closed." }),
  })
  .meta({ id: "UserOverview" });

/** Returns the overview of a user that staff see, and records in the audit trail that they viewed it. */
export async function viewUser(
  { db, mirror }: Support,
  staff: Person,
  id: string,
): Promise<z.output<typeof staffView>> {
  const found = await readOverview(mirror, id);
  await audit(db, { action: "user.viewed", actorId: staff.user.id, userId: id, sessionId: staff.session.id });
  const lastOwnerOf = (await findTenantsLeftOwnerless(db, id)).map(tenantNameOf);
  return { ...found, mayChange: staffRefusalFor(staff, found.user) === undefined, lastOwnerOf };
}
