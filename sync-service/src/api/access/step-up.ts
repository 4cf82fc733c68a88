import { Problem } from "../../base/http/problem.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import type { Claims } from "./tokens.ts";

const STEP_UP_MAX_AGE = 15 * MINUTE;

const STRONG_METHODS = ["otp", "webauthn", "webauthn-passwordless"];

/** `amr` values that count as a strong factor: those from RFC 8176, plus names that realms commonly configure. */
const STRONG_AMR = ["otp", "totp", "hwk", "swk", "mfa", "webauthn"];

type AuthenticationClaims = Pick<Claims, "proof" | "strong_auth_time" | "amr" | "auth_time">;

/**
 * Returns when the session last used a strong factor (an authenticator app, a security key or a passkey), in epoch
 * seconds. It returns 0 for never, and undefined if the token does not say. The `proof` claim, in which our login flow
 * records how the session authenticated, takes precedence over the other claims.
 */
function strongFactorTime({ proof, strong_auth_time, amr, auth_time = 0 }: AuthenticationClaims): number | undefined {
  if (proof) return Math.max(...STRONG_METHODS.map((method) => proof.methods[method] ?? 0));
  if (strong_auth_time !== undefined || !amr?.length) return strong_auth_time;
  return amr.some((method) => STRONG_AMR.includes(method)) ? auth_time : 0;
}

export function isKnownWeak(claims: AuthenticationClaims): boolean {
  return strongFactorTime(claims) === 0;
}

export function isKnownStale(claims: AuthenticationClaims): boolean {
  return strongFactorTime(claims) !== undefined && !isSteppedUp(claims);
}

export function isSteppedUp(claims: AuthenticationClaims, now = Date.now()): boolean {
  return now - (strongFactorTime(claims) ?? 0) * 1000 <= STEP_UP_MAX_AGE;
}

export function stepUpRequired(): Problem {
  return new Problem(403, "STEP_UP_REQUIRED", "Confirm that it is you, with your authenticator app or security key.");
}
