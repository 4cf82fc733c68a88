import { Problem } from "../../base/http/problem.ts";
import type { Policy } from "../policy.ts";
import type { Principal } from "./principal.ts";

/** Set on an account that a tenant's provider created. Such an account is the tenant's, and has no life beside it. */
export const CREATED_BY = "cloaksync.createdBy";

type Holder = Pick<Principal, "user" | "session">;

/** A tenant's admin can make its provider assert anybody, so such a session shows nothing of other tenants. */
export function scopeToTenant(principal: Principal, tenantId: string, { registrationKinds }: Policy): Principal {
  const { user, memberships, session } = principal;
  const own = memberships.find(({ id }) => id === tenantId);
  const kinds = [...registrationKinds.values()];
  const comesFromElsewhere = (role: string) => {
    const giving = kinds.filter(({ realmRole }) => realmRole === role);
    const fitsHere = giving.some(({ creates, within }) => [undefined, own?.type].includes(creates ?? within));
    return giving.length > 0 && !fitsHere;
  };
  return {
    ...principal,
    memberships: own ? [own] : [],
    session: session && { ...session, activeTenantId: tenantId },
    user: {
      ...user,
      realmRoles: user.realmRoles.filter((role) => !comesFromElsewhere(role)),
      memberships: user.memberships.filter((each) => each.tenantId === tenantId),
      identities: user.identities.filter(({ provider }) => provider === session?.provider),
    },
  };
}

export function checkNotTenantScoped({ session }: Holder): void {
  if (session?.ssoTenantId)
    throw new Problem(403, "SSO_SESSION_RESTRICTED", "A session from your organization's provider cannot do this.");
}

export function holdsProfile({ user, session }: Holder): boolean {
  return !session?.ssoTenantId || CREATED_BY in user.attributes;
}

/** The sessions that this one may see and end. */
export function fellowSessions({ user, session }: Holder): { userId: string; provider?: string | null } {
  return { userId: user.id, ...(session?.ssoTenantId && { provider: session.provider }) };
}
