import { notFound, Problem, unauthorized } from "../../base/http/problem.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { type App, appOfClient, type Policy } from "../policy.ts";
import type { Session } from "../representations/session.ts";
import { acceptsMembership, acceptsTenantType, hasRoleFor, requiresTenant } from "./app-access.ts";
import { isForBackendsOnly, isStaff, type StaffRoles, staffPermissions } from "./permissions.ts";
import type { Membership, Principal } from "./principal.ts";
import { enforceSecondFactor } from "./second-factor.ts";
import type { SetUp } from "./set-up.ts";
import { isKnownStale, isKnownWeak, stepUpRequired } from "./step-up.ts";
import { scopeToTenant } from "./tenant-scope.ts";
import { API_CLIENT_ID, type Claims } from "./tokens.ts";

/** A signed-in user who is calling the API. */
export interface Person extends Principal {
  kind: "person";
  claims: Claims;
  session: NonNullable<Principal["session"]>;
  /**
   * The app that the token was issued to. It is undefined for a client that cloaksync.yaml does not list: such a client
   * has no access rules, and cannot register users.
   */
  app: App | undefined;
  setUp: SetUp;
  permissions: string[];
  /**
   * Permissions that the user has, but that this session may use only after a step-up: authenticating again with a
   * strong factor (an authenticator app, a security key or a passkey).
   */
  withheld: string[];
  /** The user's membership of the tenant that this request is for. The tenant may be inactive. */
  tenant: Membership | undefined;
}

/** A service account that is calling the API. */
export interface Backend {
  kind: "backend";
  clientId: string;
  id: string;
  permissions: string[];
}

/**
 * A caller with a token that a tenant issued: an API key, or a setup link (which lets someone without an account set up
 * the tenant's SSO). The token is valid only for that tenant.
 */
interface TenantToken {
  id: string;
  tenantId: string;
  active: boolean;
  /**
   * Always empty, because these are platform permissions, which apply across all tenants. A tenant's token has none.
   */
  permissions: string[];
}

export type TenantTokenCaller =
  | (TenantToken & { kind: "setup link" })
  | (TenantToken & { kind: "api key"; scopes: string[]; plan: string | null; quotaTier: string | null });

export type Caller = Person | Backend | TenantTokenCaller;

export function idOfCaller(caller: Caller): string {
  return caller.kind === "person" ? caller.user.id : caller.id;
}

/** Returns the id to record as the actor in the audit trail. Under impersonation, that is the impersonating admin. */
export function actorIdOf(caller: Caller): string {
  return (caller.kind === "person" && caller.session.impersonatorId) || idOfCaller(caller);
}

/** Returns the session as the API shows it, without the fields that only the access checks use. */
export function sessionOf({ session: { ended, revokedAt, ssoTenantId, impersonatorId, ...session } }: Person): Session {
  return session;
}

export function apiRolesIn(claims: Claims): string[] {
  return claims.resource_access?.[API_CLIENT_ID]?.roles ?? [];
}

/**
 * A token stays valid after its client is disabled or loses a role. So the client must still be enabled in the mirror,
 * and a role in the token counts only if the mirror still has it too.
 */
export function toBackend({ user, clientDisabled }: Principal, claims: Claims): Backend {
  if (clientDisabled || !user.enabled || user.status !== "ACTIVE") throw unauthorized();
  const permissions = apiRolesIn(claims).filter((role) => user.clientRoles[API_CLIENT_ID]?.includes(role));
  return { kind: "backend", id: claims.sub, clientId: claims.azp, permissions };
}

/**
 * Builds the 403 for an inactive tenant. If the membership shows that only a second factor is missing, the error says
 * so.
 */
export function tenantInactive(membership?: Membership): Problem {
  if (!membership?.needsFactor) return new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
  const detail = "This tenant requires a second factor. Sign in to it, and you are led to one.";
  return new Problem(403, "SECOND_FACTOR_REQUIRED", detail);
}

/**
 * Call this before checking the session. A suspension also ends the user's sessions, and the user should get the error
 * that names the suspension rather than a plain 401.
 */
export function checkUserStatus({ status, enabled }: Principal["user"]): void {
  if (status === "SUSPENDED") throw new Problem(403, "USER_SUSPENDED", "This account is suspended.");
  if (status === "PENDING_DELETION") throw new Problem(403, "USER_PENDING_DELETION", "This account is being deleted.");
  if (status !== "ACTIVE") throw unauthorized();
  if (!enabled) throw new Problem(403, "USER_DISABLED", "This account is disabled.");
}

/** A token's `iat` may be this much earlier than its session's start. Keycloak allows the same leeway. */
const LEEWAY = 2 * SECOND;

export function toPerson(
  unscoped: Principal,
  claims: Claims,
  { config, setUp }: { config: Policy; setUp: SetUp },
  requestedTenantId: string | undefined,
): Person {
  const principal = unscoped.session?.ssoTenantId
    ? scopeToTenant(unscoped, unscoped.session.ssoTenantId, config)
    : unscoped;
  const { user, session } = principal;
  if (!session || session.ended || principal.clientDisabled) throw unauthorized();
  // A token issued before the session started belongs to an earlier session that had the same id.
  if (claims.iat * SECOND + LEEWAY < Date.parse(session.startedAt)) throw unauthorized();
  // The token is from a sign-in through a tenant's identity provider, and that provider has since been removed.
  if (claims.proof?.confined && !session.ssoTenantId) throw unauthorized();

  const mayUsePermissions = !session.ssoTenantId && !session.impersonatorId;
  const direct = (user.clientRoles[API_CLIENT_ID] ?? []).filter((role) => !isForBackendsOnly(role));
  const granted = mayUsePermissions ? [...staffPermissions(user.realmRoles, setUp.staff), ...direct] : [];
  const keepsPrivileges = mayUsePermissions && !isKnownWeak(claims);
  const person: Person = {
    ...principal,
    kind: "person",
    claims,
    session,
    memberships: enforceSecondFactor(principal, claims),
    app: setUp.accounts ? appOfClient(config, claims.azp) : undefined,
    setUp,
    user: keepsPrivileges ? user : withoutPrivileges(user, setUp.staff),
    permissions: keepsPrivileges ? granted : [],
    withheld: keepsPrivileges ? [] : granted,
    tenant: undefined,
  };
  person.tenant =
    requestedTenantId === undefined ? defaultTenant(person) : activeMembership(person, requestedTenantId.toLowerCase());
  return person;
}

/**
 * Removes the staff roles, and the roles of this API's client and of realm-management, so that a gateway which
 * authorises by role grants this session no more than this API would.
 */
function withoutPrivileges(user: Principal["user"], staff: StaffRoles): Principal["user"] {
  const { [API_CLIENT_ID]: permissions, "realm-management": administration, ...clientRoles } = user.clientRoles;
  return { ...user, realmRoles: user.realmRoles.filter((role) => !staff.has(role)), clientRoles };
}

/**
 * Returns the caller with the permissions that apply to a write request. A user's platform permissions are withheld if
 * the token shows that they have not used a strong factor recently.
 */
export function callerForWrite(caller: Caller): Caller {
  if (caller.kind !== "person" || caller.permissions.length === 0 || !isKnownStale(caller.claims)) return caller;
  return { ...caller, permissions: [], withheld: caller.permissions };
}

/** Whether the caller has a platform permission. Throws STEP_UP_REQUIRED if they would have it after a step-up. */
export function usesPermission(caller: Caller, permission: string): boolean {
  if (caller.kind === "person" && caller.withheld.includes(permission)) throw stepUpRequired();
  return caller.permissions.includes(permission);
}

export function activeMembership({ memberships }: Person, tenantId: string): Membership {
  const membership = memberships.find(({ id }) => id === tenantId);
  if (!membership) throw notFound("tenant");
  if (!membership.active) throw tenantInactive(membership);
  return membership;
}

/**
 * Picks the tenant for a request that names none. The tenant chosen for the session wins even if it has become
 * inactive, because falling back to another tenant would send the user's work to the wrong tenant.
 */
function defaultTenant({ memberships, session, claims, lastTenantId, app }: Person): Membership | undefined {
  const chosen = memberships.find(({ id }) => id === session.activeTenantId);
  if (chosen && acceptsTenantType(app, chosen)) return chosen;
  const accepted = memberships.filter((membership) => acceptsMembership(app, membership));
  const active = accepted.filter((membership) => membership.active);
  const inToken = claims.organization?.length === 1 ? claims.organization[0] : undefined;
  return (
    active.find(({ slug }) => slug === inToken) ??
    active.find(({ id }) => id === lastTenantId) ??
    active[0] ??
    accepted[0]
  );
}

export function appMismatch({ name }: App): Problem {
  return new Problem(403, "APP_MISMATCH", `This account is not for the app ${name}.`);
}

export function checkAppAccess({ app, user, memberships, tenant, withheld, setUp }: Person): void {
  if (!app) return;
  if (!hasRoleFor(app, user.realmRoles))
    throw withheld.length > 0 && isStaff(app.roles, setUp.staff) ? stepUpRequired() : appMismatch(app);
  if (!requiresTenant(app)) return;
  const accepted = memberships.filter((membership) => acceptsMembership(app, membership));
  if (accepted.length === 0 || (tenant && !acceptsTenantType(app, tenant))) throw appMismatch(app);
  if (!accepted.some(({ active }) => active)) throw tenantInactive(accepted.find(({ needsFactor }) => needsFactor));
}
