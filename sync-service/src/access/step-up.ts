import { Problem } from "../http/problem.ts";
import { MINUTE } from "../runtime/time.ts";
import type { Claims } from "./tokens.ts";

const FRESH_FOR = 15 * MINUTE;

/** The hosted pages set the claim when an authenticator app or a passkey is used, and for nothing weaker. */
export function checkSteppedUp({ strong_auth_time = 0 }: Pick<Claims, "strong_auth_time">, now = Date.now()): void {
  if (now - strong_auth_time * 1000 <= FRESH_FOR) return;
  throw new Problem(403, "STEP_UP_REQUIRED", "Confirm that it is you, with your authenticator app or a passkey.");
}
