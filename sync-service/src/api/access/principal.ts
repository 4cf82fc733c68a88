import { lookUp } from "../../base/db/batch.ts";
import { type CacheableResult, cachedLookup } from "../../base/db/cache.ts";
import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import type { Tenant, TenantRole } from "../../base/db/generated/client.ts";
import { jsonObject } from "../representations/json-object.ts";
import { PROFILE_JSON, type Profile } from "../representations/profile.ts";
import { SESSION_FIELDS, type Session } from "../representations/session.ts";
import { TENANT_IS_ACTIVE } from "../representations/tenant.ts";
import { USER_JSON, type User } from "../representations/user.ts";
import { EMAIL_DOMAIN, SESSION_IS_BLOCKED } from "./blocked-sessions.ts";

export interface Membership extends Pick<Tenant, "id" | "slug" | "type" | "parentId" | "plan" | "quotaTier"> {
  name: string;
  role: TenantRole;
  /**
   * Whether the tenant is active. In the memberships of a signed-in caller (`Person` in callers.ts), it is also false
   * while `needsFactor` is true.
   */
  active: boolean;
  /**
   * Whether the tenant requires a second factor. In a `Person`'s memberships, it is true only if their session has not
   * met the requirement.
   */
  needsFactor: boolean;
  /** Whether signing in through the tenant's own identity provider counts as a second factor. */
  providerIsFactor: boolean;
}

interface PrincipalSession {
  ended: boolean;
  /** In epoch seconds, like a token's `iat`. */
  revokedAt: number | null;
  /** The admin who is impersonating the user: our user id if the admin is mirrored, and otherwise their Keycloak id. */
  impersonatorId: string | null;
  /** Set if the session came through a tenant's identity provider. The session may then access only that tenant. */
  ssoTenantId: string | null;
}

type AcceptedTerms = Record<"termsVersion" | "privacyVersion", string>;

/** Everything that the database knows about the user behind a token: account, session, roles and tenants. */
export interface Principal {
  user: User;
  profile: Profile | null;
  registered: boolean;
  /** Whether the client that the token was issued to is disabled. */
  clientDisabled: boolean;
  /** Whether this data may be out of date, because our Keycloak extension has failed to report changes. */
  copyIsStale: boolean;
  acceptedTerms: AcceptedTerms | null;
  lastTenantId: string | null;
  /** Ordered by the tenant's id. */
  memberships: Membership[];
  session: (Session & PrincipalSession) | null;
}

const MEMBERSHIP = jsonObject<Membership>({
  id: "t.id",
  slug: "slug",
  type: "type",
  parentId: "parent_id",
  name: "coalesce(name, organization_name)",
  role: "role",
  active: TENANT_IS_ACTIVE,
  needsFactor: "second_factor_required",
  providerIsFactor: "provider_is_factor",
  plan: "plan",
  quotaTier: "quota_tier",
});

const SESSION = jsonObject<Session & PrincipalSession>({
  ...SESSION_FIELDS,
  ended: Prisma.sql`s.revoked_at IS NOT NULL OR ${SESSION_IS_BLOCKED}`,
  revokedAt: "floor(extract(epoch FROM s.revoked_at))",
  impersonatorId: "coalesce((SELECT id::text FROM users WHERE keycloak_id = s.impersonator_id), s.impersonator_id)",
  ssoTenantId: "(SELECT tenant_id FROM tenant_providers WHERE alias = s.provider)",
});

const TERMS = jsonObject<AcceptedTerms>({ termsVersion: "terms_version", privacyVersion: "privacy_version" });

const PRINCIPAL = jsonObject<Principal>({
  user: USER_JSON,
  profile: Prisma.sql`(SELECT ${PROFILE_JSON} FROM profiles p WHERE user_id = u.id)`,
  registered: "EXISTS (SELECT FROM registrations WHERE user_id = u.id)",
  clientDisabled: "EXISTS (SELECT FROM disabled_clients WHERE client_id = wanted.key->>2)",
  copyIsStale: "EXISTS (SELECT FROM stale_copy WHERE stale)",
  acceptedTerms: Prisma.sql`(SELECT ${TERMS} FROM terms_acceptances WHERE user_id = u.id ORDER BY id DESC LIMIT 1)`,
  lastTenantId: "u.last_tenant_id",
  memberships: Prisma.sql`ARRAY(SELECT (SELECT ${MEMBERSHIP} FROM tenants t WHERE t.id = tenant_id)
    FROM memberships WHERE user_id = u.id ORDER BY tenant_id)`,
  session: Prisma.sql`(SELECT ${SESSION} WHERE s.id IS NOT NULL)`,
});

/**
 * The keys whose changes invalidate a cached principal. Every table that `PRINCIPAL` reads must have a trigger that
 * reports its changes under one of these keys. See `watch_table` in the migrations.
 */
const INVALIDATION_KEYS = Prisma.sql`
  array_remove(ARRAY[u.id::text, s.provider, lower(u.email), ${EMAIL_DOMAIN}], NULL) || ARRAY(
    SELECT tenant_id::text FROM memberships WHERE user_id = u.id
    UNION ALL SELECT tenant_id::text FROM domains WHERE name = ${EMAIL_DOMAIN} AND verified_at IS NOT NULL)`;

const PRINCIPAL_QUERY = Prisma.sql`
  SELECT ${jsonObject<CacheableResult<Principal>>({ value: PRINCIPAL, subjects: INVALIDATION_KEYS })}
  FROM users u LEFT JOIN sessions s ON s.id = wanted.key->>1 AND s.user_id = u.id
  WHERE u.keycloak_id = wanted.key->>0`;

export async function readPrincipal(
  db: Transaction,
  keycloakId: string,
  sessionId: string,
): Promise<Principal | undefined> {
  return (await lookUp<CacheableResult<Principal>>(db, PRINCIPAL_QUERY, [keycloakId, sessionId]))?.value;
}

export type PrincipalReader = (
  key: [keycloakId: string, sessionId: string | undefined, clientId: string],
) => Promise<Principal | undefined>;

/** Reads principals through a cache, because every request with a token needs one. */
export function principalReader(db: Database): PrincipalReader {
  return cachedLookup(db, PRINCIPAL_QUERY);
}
