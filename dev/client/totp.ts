import { Secret, TOTP } from "otpauth";

/** Keycloak keeps a secret as text, and an authenticator app takes that text's bytes in base 32. */
export const toBase32 = (secret: string): string => Secret.fromUTF8(secret).base32;
export const fromBase32 = (secret: string): string => Secret.fromBase32(secret).utf8;

/** Keycloak takes each code once, and also the codes one period before and after. */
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
