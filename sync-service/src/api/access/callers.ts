import { notFound, Problem, unauthorized } from "../../base/http/problem.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { type App, appOfClient, type Policy } from "../policy.ts";
import type { Session } from "../representations/session.ts";
import { asksForTenant, hasRoleFor, suits, takesType } from "./entry.ts";
import { isForBackendsOnly, isStaff, type StaffRoles, staffPermissions } from "./permissions.ts";
import type { Membership, Principal } from "./principal.ts";
import { holdToFactors } from "./second-factor.ts";
import type { SetUp } from "./set-up.ts";
import { isKnownStale, isKnownWeak, stepUpRequired } from "./step-up.ts";
import { scopeToTenant } from "./tenant-scope.ts";
import { API_CLIENT_ID, type Claims } from "./tokens.ts";

export interface Person extends Principal {
  kind: "person";
  claims: Claims;
  session: NonNullable<Principal["session"]>;
  /** Undefined for a client that cloaksync.yaml does not list. Such an app asks for nothing and registers nobody. */
  app: App | undefined;
  setUp: SetUp;
  permissions: string[];
  /** Those that the person holds, and this session may use once it has shown a strong factor. */
  withheld: string[];
  /** The tenant that this request is for. It may be inactive. */
  tenant: Membership | undefined;
}

export interface Backend {
  kind: "backend";
  clientId: string;
  id: string;
  permissions: string[];
}

/** Holds a token that one tenant has handed out, and that is good in that tenant only. */
interface OfTenant {
  id: string;
  tenantId: string;
  active: boolean;
  /** Always empty: those are the platform's. */
  permissions: string[];
}

export type Delegate =
  | (OfTenant & { kind: "setup link" })
  | (OfTenant & { kind: "api key"; scopes: string[]; plan: string | null; quotaTier: string | null });

export type Caller = Person | Backend | Delegate;

export function idOfCaller(caller: Caller): string {
  return caller.kind === "person" ? caller.user.id : caller.id;
}

/** Whose doing it is, for the audit trail. */
export function actorIdOf(caller: Caller): string {
  return (caller.kind === "person" && caller.session.impersonatorId) || idOfCaller(caller);
}

/** Without what only the rules need. */
export function sessionOf({ session: { ended, revokedAt, ssoTenantId, impersonatorId, ...session } }: Person): Session {
  return session;
}

export function rolesIn(claims: Claims): string[] {
  return claims.resource_access?.[API_CLIENT_ID]?.roles ?? [];
}

/** A token outlives changes to its client, so it counts only as far as the mirror still bears it out. */
export function toBackend({ user, clientDisabled }: Principal, claims: Claims): Backend {
  if (clientDisabled || !user.enabled || user.status !== "ACTIVE") throw unauthorized();
  const permissions = rolesIn(claims).filter((role) => user.clientRoles[API_CLIENT_ID]?.includes(role));
  return { kind: "backend", id: claims.sub, clientId: claims.azp, permissions };
}

/** Given the membership, it says so if all that is missing is a second factor. */
export function tenantInactive(membership?: Membership): Problem {
  if (!membership?.needsFactor) return new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
  const detail = "This tenant requires a second factor. Sign in to it, and you are led to one.";
  return new Problem(403, "SECOND_FACTOR_REQUIRED", detail);
}

/** Before the session is looked at: a suspension ends the sessions too, and the person should learn the real cause. */
export function checkStatus({ status, enabled }: Principal["user"]): void {
  if (status === "SUSPENDED") throw new Problem(403, "USER_SUSPENDED", "This account is suspended.");
  if (status === "PENDING_DELETION") throw new Problem(403, "USER_PENDING_DELETION", "This account is being deleted.");
  if (status !== "ACTIVE") throw unauthorized();
  if (!enabled) throw new Problem(403, "USER_DISABLED", "This account is disabled.");
}

/** Keycloak's own leeway between a session's start and its first token. */
const LEEWAY = 2 * SECOND;

export function toPerson(
  whole: Principal,
  claims: Claims,
  { config, setUp }: { config: Policy; setUp: SetUp },
  askedTenantId: string | undefined,
): Person {
  const principal = whole.session?.ssoTenantId ? scopeToTenant(whole, whole.session.ssoTenantId, config) : whole;
  const { user, session } = principal;
  if (!session || session.ended || principal.clientDisabled) throw unauthorized();
  // The first is of an earlier session with this id. The second's provider has been removed.
  if (claims.iat * SECOND + LEEWAY < Date.parse(session.startedAt)) throw unauthorized();
  if (claims.proof?.confined && !session.ssoTenantId) throw unauthorized();

  const isOwn = !session.ssoTenantId && !session.impersonatorId;
  const direct = (user.clientRoles[API_CLIENT_ID] ?? []).filter((role) => !isForBackendsOnly(role));
  const granted = isOwn ? [...staffPermissions(user.realmRoles, setUp.staff), ...direct] : [];
  const proved = isOwn && !isKnownWeak(claims);
  const person: Person = {
    ...principal,
    kind: "person",
    claims,
    session,
    memberships: holdToFactors(principal, claims),
    app: setUp.accounts ? appOfClient(config, claims.azp) : undefined,
    setUp,
    user: proved ? user : withoutPrivileges(user, setUp.staff),
    permissions: proved ? granted : [],
    withheld: proved ? [] : granted,
    tenant: undefined,
  };
  person.tenant =
    askedTenantId === undefined ? impliedTenant(person) : activeMembership(person, askedTenantId.toLowerCase());
  return person;
}

/** So that a gateway which goes by roles gives no more than this API would. */
function withoutPrivileges(user: Principal["user"], staff: StaffRoles): Principal["user"] {
  const { [API_CLIENT_ID]: permissions, "realm-management": administration, ...clientRoles } = user.clientRoles;
  return { ...user, realmRoles: user.realmRoles.filter((role) => !staff.has(role)), clientRoles };
}

/** The caller as they may change things: staff only soon after a strong factor. */
export function aboutToChange(caller: Caller): Caller {
  if (caller.kind !== "person" || caller.permissions.length === 0 || !isKnownStale(caller.claims)) return caller;
  return { ...caller, permissions: [], withheld: caller.permissions };
}

/** Whether the caller has a permission of the platform. It throws if they would have it after a step-up. */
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

/** The session's choice stands even if that tenant is now inactive: falling to another would send work to the wrong one. */
function impliedTenant({ memberships, session, claims, lastTenantId, app }: Person): Membership | undefined {
  const chosen = memberships.find(({ id }) => id === session.activeTenantId);
  if (chosen && takesType(app, chosen)) return chosen;
  const suited = memberships.filter((membership) => suits(app, membership));
  const active = suited.filter((membership) => membership.active);
  const inToken = claims.organization?.length === 1 ? claims.organization[0] : undefined;
  return (
    active.find(({ slug }) => slug === inToken) ??
    active.find(({ id }) => id === lastTenantId) ??
    active[0] ??
    suited[0]
  );
}

export function appMismatch({ name }: App): Problem {
  return new Problem(403, "APP_MISMATCH", `This account is not for the app ${name}.`);
}

export function checkApp({ app, user, memberships, tenant, withheld, setUp }: Person): void {
  if (!app) return;
  if (!hasRoleFor(app, user.realmRoles))
    throw withheld.length > 0 && isStaff(app.roles, setUp.staff) ? stepUpRequired() : appMismatch(app);
  if (!asksForTenant(app)) return;
  const suited = memberships.filter((membership) => suits(app, membership));
  if (suited.length === 0 || (tenant && !takesType(app, tenant))) throw appMismatch(app);
  if (!suited.some(({ active }) => active)) throw tenantInactive(suited.find(({ needsFactor }) => needsFactor));
}
