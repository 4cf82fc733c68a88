import { notFound, Problem, unauthorized } from "../http/problem.ts";
import type { App, Config } from "../runtime/config.ts";
import { staffPermissions } from "./permissions.ts";
import type { Membership, Standing } from "./standing.ts";
import { API_CLIENT_ID, type Claims } from "./tokens.ts";

export interface Person extends Standing {
  kind: "person";
  claims: Claims;
  session: NonNullable<Standing["session"]>;
  /** Undefined for a client that cloaksync.yaml does not list. Such an app asks for nothing and registers nobody. */
  app: App | undefined;
  permissions: string[];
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

export function actorIdOf(caller: Caller): string {
  return caller.kind === "person" ? caller.user.id : caller.id;
}

export function toBackend(claims: Claims): Backend {
  return {
    kind: "backend",
    id: claims.sub,
    clientId: claims.azp,
    permissions: claims.resource_access?.[API_CLIENT_ID]?.roles ?? [],
  };
}

export function tenantInactive(): Problem {
  return new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
}

/** Before the session is looked at: a suspension ends the sessions too, and the person should learn the real cause. */
export function checkStatus({ status, enabled }: Standing["user"]): void {
  if (status === "SUSPENDED") throw new Problem(403, "USER_SUSPENDED", "This account is suspended.");
  if (status === "PENDING_DELETION") throw new Problem(403, "USER_PENDING_DELETION", "This account is being deleted.");
  if (status !== "ACTIVE") throw unauthorized();
  if (!enabled) throw new Problem(403, "USER_DISABLED", "This account is disabled.");
}

/** A tenant's admin can make its provider assert anybody, so such a session shows nothing of other tenants. */
function confine(standing: Standing, tenantId: string): Standing {
  const { user, memberships, session } = standing;
  return {
    ...standing,
    memberships: memberships.filter(({ id }) => id === tenantId),
    session: session && { ...session, activeTenantId: tenantId },
    user: {
      ...user,
      memberships: user.memberships.filter((each) => each.tenantId === tenantId),
      identities: user.identities.filter(({ provider }) => provider === session?.provider),
    },
  };
}

export function checkUnconfined({ session }: Person): void {
  if (session.ssoTenantId)
    throw new Problem(403, "SSO_SESSION_RESTRICTED", "A session from your organization's provider cannot do this.");
}

export function toPerson(whole: Standing, claims: Claims, config: Config, askedTenantId: string | undefined): Person {
  const standing = whole.session?.ssoTenantId ? confine(whole, whole.session.ssoTenantId) : whole;
  const { user, session } = standing;
  if (!session || session.ended) throw unauthorized();
  const app = config.apps.get(claims.azp);
  const permissions = session.ssoTenantId
    ? []
    : [...staffPermissions(user.realmRoles), ...(user.clientRoles[API_CLIENT_ID] ?? [])];
  const person: Person = { kind: "person", claims, app, permissions, tenant: undefined, ...standing, session };
  person.tenant =
    askedTenantId === undefined ? impliedTenant(person) : activeMembership(person, askedTenantId.toLowerCase());
  return person;
}

export function activeMembership({ memberships }: Person, tenantId: string): Membership {
  const membership = memberships.find(({ id }) => id === tenantId);
  if (!membership) throw notFound("tenant");
  if (!membership.active) throw tenantInactive();
  return membership;
}

/** The session's choice stands even if that tenant is now inactive: falling to another would send work to the wrong one. */
function impliedTenant({ memberships, session, claims, lastTenantId, app }: Person): Membership | undefined {
  const chosen = memberships.find(({ id }) => id === session.activeTenantId);
  if (chosen) return chosen;
  const suited = memberships.filter(({ role }) => !app?.tenantRoles.length || app.tenantRoles.includes(role));
  const active = suited.filter((membership) => membership.active);
  const inToken = claims.organization?.length === 1 ? claims.organization[0] : undefined;
  return (
    active.find(({ slug }) => slug === inToken) ??
    active.find(({ id }) => id === lastTenantId) ??
    active[0] ??
    suited[0]
  );
}

/** Somebody who has not registered may enter any app, in order to register. */
export function checkApp({ app, registered, user, memberships }: Person): void {
  if (!app || !registered) return;
  const hasRole = app.roles.length === 0 || app.roles.some((role) => user.realmRoles.includes(role));
  const suited = memberships.filter(({ role }) => app.tenantRoles.includes(role));
  if (!hasRole || (app.tenantRoles.length > 0 && suited.length === 0)) {
    throw new Problem(403, "APP_MISMATCH", `This account is not for the app ${app.name}.`);
  }
  if (suited.length > 0 && !suited.some(({ active }) => active)) throw tenantInactive();
}
