import { Secret, TOTP } from "otpauth";

/**
 * Keycloak stores a TOTP secret as plain text, whereas an authenticator app expects the base32 encoding of that text.
 */
export const toBase32 = (secret: string): string => Secret.fromUTF8(secret).base32;
export const fromBase32 = (secret: string): string => Secret.fromBase32(secret).utf8;

/**
 * Keycloak accepts each code only once, but also accepts the previous and the next period's codes. Set `periodsAhead`
 * to -1 or 1 to get another valid code without waiting.
 */
export function totpCode(base32Secret: string, periodsAhead = 0): string {
  return new TOTP({ secret: base32Secret.replaceAll(" ", "") }).generate({
    timestamp: Date.now() + periodsAhead * 30_000,
  });
}

export function totpCredential(base32Secret: string): Record<string, string> {
  return {
    type: "otp",
    secretData: JSON.stringify({ value: fromBase32(base32Secret) }),
    credentialData: JSON.stringify({ subType: "totp", digits: 6, period: 30, algorithm: "HmacSHA1" }),
  };
}
