import { Problem } from "../../base/http/problem.ts";
import type { Policy } from "../policy.ts";
import type { Principal } from "./principal.ts";

/**
 * The user attribute that marks an account as created by a tenant's identity provider or SCIM connection. Such an
 * account belongs to that tenant, and is not used outside it.
 */
export const CREATED_BY_ATTRIBUTE = "cloaksync.createdBy";

type UserAndSession = Pick<Principal, "user" | "session">;

/**
 * For a session that came through a tenant's identity provider, restricts the principal (the user's account, session,
 * roles and tenants) to that tenant. The tenant's admin can make the provider assert any identity, so such a session
 * must reveal nothing about other tenants.
 */
export function scopeToTenant(principal: Principal, tenantId: string, { registrationKinds }: Policy): Principal {
  const { user, memberships, session } = principal;
  const own = memberships.find(({ id }) => id === tenantId);
  const kinds = [...registrationKinds.values()];
  const isFromOtherTenantType = (role: string) => {
    const kindsGrantingRole = kinds.filter(({ realmRole }) => realmRole === role);
    const appliesToThisTenant = kindsGrantingRole.some(({ creates, within }) =>
      [undefined, own?.type].includes(creates ?? within),
    );
    return kindsGrantingRole.length > 0 && !appliesToThisTenant;
  };
  return {
    ...principal,
    memberships: own ? [own] : [],
    session: session && { ...session, activeTenantId: tenantId },
    user: {
      ...user,
      realmRoles: user.realmRoles.filter((role) => !isFromOtherTenantType(role)),
      memberships: user.memberships.filter((each) => each.tenantId === tenantId),
      identities: user.identities.filter(({ provider }) => provider === session?.provider),
    },
  };
}

export function checkNotTenantScoped({ session }: UserAndSession): void {
  if (session?.ssoTenantId)
    throw new Problem(403, "SSO_SESSION_RESTRICTED", "A session from your organization's provider cannot do this.");
}

export function mayAccessProfile({ user, session }: UserAndSession): boolean {
  return !session?.ssoTenantId || CREATED_BY_ATTRIBUTE in user.attributes;
}

/**
 * Returns a filter for the sessions that the caller may list and end. A session that came through a tenant's identity
 * provider is limited to the user's sessions from that same provider.
 */
export function visibleSessionsFilter({ user, session }: UserAndSession): { userId: string; provider?: string | null } {
  return { userId: user.id, ...(session?.ssoTenantId && { provider: session.provider }) };
}
