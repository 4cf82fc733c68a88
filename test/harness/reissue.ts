import { createPrivateKey } from "node:crypto";
import { decodeJwt, decodeProtectedHeader, SignJWT } from "jose";
import { admin } from "./keycloak.ts";
import { keycloakSql } from "./stack.ts";

/**
 * Changes a token's claims and signs it again with the realm's private key. This gives a test a token that would
 * otherwise take a long wait, such as one whose MFA is no longer recent.
 */
export async function reissue(token, claims) {
  const header = decodeProtectedHeader(token);
  const { providerId } = (await admin.get("/keys")).keys.find(({ kid }) => kid === header.kid);
  const [{ value }] = await keycloakSql(
    "SELECT value FROM component_config WHERE component_id = $1 AND name = 'privateKey'",
    providerId,
  );
  const key = createPrivateKey({ key: Buffer.from(value, "base64"), format: "der", type: "pkcs1" });
  return new SignJWT({ ...decodeJwt(token), ...claims }).setProtectedHeader(header).sign(key);
}
