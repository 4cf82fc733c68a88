import { Problem } from "../../base/http/problem.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import type { Claims } from "./tokens.ts";

const FRESH_FOR = 15 * MINUTE;

const STRONG_METHODS = ["otp", "webauthn", "webauthn-passwordless"];

/** From RFC 8176, and the names that realms commonly give these steps. */
const STRONG_AMR = ["otp", "totp", "hwk", "swk", "mfa", "webauthn"];

type Evidence = Pick<Claims, "proof" | "strong_auth_time" | "amr" | "auth_time">;

/** When the session last showed an app, a security key or a passkey: 0 for never, and undefined if the token does not say. */
function strongAt({ proof, strong_auth_time, amr, auth_time = 0 }: Evidence): number | undefined {
  if (proof) return Math.max(...STRONG_METHODS.map((method) => proof.methods[method] ?? 0));
  if (strong_auth_time !== undefined || !amr?.length) return strong_auth_time;
  return amr.some((method) => STRONG_AMR.includes(method)) ? auth_time : 0;
}

export function isKnownWeak(claims: Evidence): boolean {
  return strongAt(claims) === 0;
}

export function isKnownStale(claims: Evidence): boolean {
  return strongAt(claims) !== undefined && !isSteppedUp(claims);
}

export function isSteppedUp(claims: Evidence, now = Date.now()): boolean {
  return now - (strongAt(claims) ?? 0) * 1000 <= FRESH_FOR;
}

export function stepUpRequired(): Problem {
  return new Problem(403, "STEP_UP_REQUIRED", "Confirm that it is you, with your authenticator app or security key.");
}
