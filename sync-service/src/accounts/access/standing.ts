import { lookUp } from "../db/batch.ts";
import { cachedLookup, type Found } from "../db/cache.ts";
import { type Database, Prisma, type Transaction } from "../db/client.ts";
import type { TenantRole } from "../db/generated/enums.ts";
import { PROFILE_DOCUMENT, type Profile } from "../me/profile-document.ts";
import type { Config } from "../runtime/config.ts";
import { SESSION_DOCUMENT, type Session } from "../sessions/document.ts";
import { EMAIL_DOMAIN, SESSION_IS_BARRED } from "../sso/barred.ts";
import { TENANT_IS_ACTIVE } from "../tenants/document.ts";
import { USER_DOCUMENT } from "../users/read.ts";
import type { User } from "../users/schema.ts";

export interface Membership {
  id: string;
  slug: string;
  type: string;
  name: string;
  role: TenantRole;
  active: boolean;
  plan: string | null;
  quotaTier: string | null;
}

interface SessionStanding {
  ended: boolean;
  /** The tenant whose provider it came through, and to which it is therefore confined. */
  ssoTenantId: string | null;
}

/** All that the database knows of a signed-in person. */
export interface Standing {
  user: User;
  profile: Profile | null;
  registered: boolean;
  acceptedTerms: Config["terms"] | null;
  lastTenantId: string | null;
  /** Ordered by the tenant's id. */
  memberships: Membership[];
  session: (Session & SessionStanding) | null;
}

const STANDING = Prisma.sql`
  ${USER_DOCUMENT} AS "user",
  (SELECT ${PROFILE_DOCUMENT} FROM profiles p WHERE user_id = u.id) AS profile,
  EXISTS (SELECT FROM registrations WHERE user_id = u.id) AS registered,
  (SELECT json_build_object('termsVersion', terms_version, 'privacyVersion', privacy_version)
    FROM terms_acceptances WHERE user_id = u.id ORDER BY id DESC LIMIT 1) AS "acceptedTerms",
  u.last_tenant_id AS "lastTenantId",
  ARRAY(SELECT (
      SELECT json_build_object('id', t.id, 'slug', slug, 'type', type, 'name', coalesce(name, organization_name),
        'role', role, 'active', ${TENANT_IS_ACTIVE}, 'plan', plan, 'quotaTier', quota_tier)
      FROM tenants t WHERE t.id = tenant_id)
    FROM memberships WHERE user_id = u.id ORDER BY tenant_id) AS memberships`;

/** Each table that the standing reads must be watched, under one of these. See `watch_table` in the migrations. */
const SUBJECTS = Prisma.sql`
  array_remove(ARRAY[u.id::text, s.provider, ${EMAIL_DOMAIN}], NULL) || ARRAY(
    SELECT tenant_id::text FROM memberships WHERE user_id = u.id
    UNION ALL SELECT tenant_id::text FROM domains WHERE name = ${EMAIL_DOMAIN} AND verified_at IS NOT NULL)`;

const OF_SESSION = Prisma.sql`
  SELECT json_build_object('value', row_to_json(standing), 'subjects', ${SUBJECTS})
  FROM users u LEFT JOIN sessions s ON s.id = wanted.key->>1 AND s.user_id = u.id, LATERAL (
    SELECT ${STANDING}, (
      SELECT ${SESSION_DOCUMENT} || jsonb_build_object('ended', s.revoked_at IS NOT NULL OR ${SESSION_IS_BARRED},
        'ssoTenantId', (SELECT tenant_id FROM tenant_providers WHERE alias = s.provider))
      WHERE s.id IS NOT NULL) AS session
  ) AS standing
  WHERE u.keycloak_id = wanted.key->>0`;

export async function readStanding(
  db: Transaction,
  keycloakId: string,
  sessionId: string,
): Promise<Standing | undefined> {
  return (await lookUp<Found<Standing>>(db, OF_SESSION, [keycloakId, sessionId]))?.value;
}

export type StandingReader = (key: [keycloakId: string, sessionId: string]) => Promise<Standing | undefined>;

/** Cached, because every request of a person needs it. */
export function standingReader(db: Database): StandingReader {
  return cachedLookup(db, OF_SESSION);
}
