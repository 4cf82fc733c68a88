import type { Membership, Principal } from "./principal.ts";
import { isKnownWeak } from "./step-up.ts";
import type { Claims } from "./tokens.ts";

const SECOND_FACTORS = ["otp", "webauthn", "webauthn-passwordless", "email-code", "recovery-authn-codes"];

export function hasUsedSecondFactor(claims: Claims): boolean {
  if (claims.proof) return SECOND_FACTORS.some((method) => claims.proof?.methods[method]);
  return Boolean(claims.strong_auth_time ?? claims.amr?.length) && !isKnownWeak(claims);
}

/**
 * Returns the memberships, with each one marked inactive whose tenant requires a second factor that this session has
 * not used.
 */
export function enforceSecondFactor({ memberships, session }: Principal, claims: Claims): Membership[] {
  return memberships.map((membership) => {
    if (!membership.needsFactor) return membership;
    const isMet =
      hasUsedSecondFactor(claims) || (membership.providerIsFactor && session?.ssoTenantId === membership.id);
    return { ...membership, active: membership.active && isMet, needsFactor: membership.active && !isMet };
  });
}
