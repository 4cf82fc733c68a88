import type CredentialRepresentation from "@keycloak/keycloak-admin-client/lib/defs/credentialRepresentation.js";
import { TOTP, URI } from "otpauth";
import type { RowValues } from "../../accounts/user-files/entry.ts";
import { type ConvertedCredential, convertHash, firebaseHash, type HashConfig } from "./hashes.ts";

export type Secrets = Pick<RowValues, "password" | "salt" | "hasher" | "totp">;

function parseTotp(text: string): TOTP | undefined {
  try {
    const totp = /^otpauth:/i.test(text) ? URI.parse(text) : new TOTP({ secret: text.replace(/[\s=-]/g, "") });
    return totp instanceof TOTP ? totp : undefined;
  } catch {
    return undefined;
  }
}

function totpCredential(text: string): ConvertedCredential {
  const totp = parseTotp(text);
  const { length = 0 } = totp?.secret.bytes ?? {};
  if (!totp || length < 10 || length > 128 || !/^SHA(1|256|512)$/.test(totp.algorithm) || ![6, 8].includes(totp.digits))
    return "its secret must be in base32, or an otpauth://totp link";
  const { digits, period, algorithm, secret } = totp;
  return {
    type: "otp",
    credentialData: JSON.stringify({
      subType: "totp",
      digits,
      period,
      counter: 0,
      algorithm: `Hmac${algorithm}`,
      secretEncoding: "BASE32",
    }),
    secretData: JSON.stringify({ value: secret.base32 }),
  };
}

/** Django and Unix mark an account without a password by a hash that starts with "!" or consists of asterisks. */
export const hasPassword = ({ password }: Secrets): boolean =>
  Boolean(password) && !/^(!\w*|\*+)$/.test(password ?? "");

/**
 * Converts a row's password hash and TOTP secret to Keycloak credentials. A secret that cannot be converted produces a
 * warning, and the user is imported without it.
 */
export function credentialsOf(
  secrets: Secrets,
  config: HashConfig | undefined,
): { credentials: CredentialRepresentation[]; warnings: string[] } | { problem: string } {
  const { password = "", salt = "", hasher, totp } = secrets;
  const converted: [string, ConvertedCredential][] = [];
  if (hasPassword(secrets)) {
    if (hasher !== "firebase") converted.push(["password", convertHash(password, hasher)]);
    else if (config) converted.push(["password", firebaseHash(password, salt, config)]);
    else return { problem: "It has a password, which needs --hash-config" };
  }
  if (totp) converted.push(["authenticator app", totpCredential(totp)]);
  return {
    credentials: converted.flatMap(([, result]) => (typeof result === "string" ? [] : result)),
    warnings: converted.flatMap(([name, result]) =>
      typeof result === "string" ? `The ${name} is left out: ${result}` : [],
    ),
  };
}
