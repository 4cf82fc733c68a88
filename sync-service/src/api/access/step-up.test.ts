import { expect, it } from "vitest";
import { isKnownStale, isKnownWeak, isSteppedUp } from "./step-up.ts";

it("counts a strong factor as a step-up for 15 minutes", () => {
  expect([900_000, 900_001].map((age) => isSteppedUp({ strong_auth_time: 1_000 }, 1_000_000 + age))).toEqual([
    true,
    false,
  ]);
});

const now = Math.floor(Date.now() / 1000);
const old = now - 3_600;
const proof = (methods) => ({ proof: { methods, confined: false } });

it.each([
  ["a password", proof({ password: now }), "weak"],
  ["a mailed or recovery code", proof({ password: now, "email-code": now, "recovery-authn-codes": now }), "weak"],
  ["an authenticator app an hour ago", proof({ password: now, otp: old }), "stale"],
  ["a security key just now", proof({ otp: old, webauthn: now }), "recent"],
  [
    "mapped claims that contradict the proof claim",
    { ...proof({ password: now }), strong_auth_time: now, amr: ["otp"] },
    "weak",
  ],
  ["an old strong_auth_time without a proof claim", { strong_auth_time: old }, "stale"],
  ["a realm's own flow with a password", { amr: ["pwd"], auth_time: now }, "weak"],
  ["a realm's own flow with an authenticator app", { amr: ["pwd", "otp"], auth_time: now }, "recent"],
  ["a token without authentication methods", { amr: [], auth_time: now }, "unknown"],
])("classifies %s", (_, claims, expected) => {
  const verdicts = { weak: isKnownWeak, stale: isKnownStale, recent: isSteppedUp, unknown: () => true };
  expect(Object.keys(verdicts).find((name) => verdicts[name](claims))).toBe(expected);
});
