import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { stack } from "./stack.ts";

const sha256 = (data) => createHash("sha256").update(data).digest();
const PRESENT_AND_VERIFIED = 0b101;

/**
 * A software WebAuthn authenticator, for tests that sign in without a browser. `credential` is in Keycloak's stored
 * format, so it can be imported with a user.
 */
export function securityKey(type = "webauthn") {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const [id, { x, y }] = [randomBytes(32), publicKey.export({ format: "jwk" })];
  const cose = Buffer.concat([
    Buffer.from("a5010203262001215820", "hex"),
    Buffer.from(x, "base64url"),
    Buffer.from("225820", "hex"),
    Buffer.from(y, "base64url"),
  ]);
  const stored = {
    aaguid: "00000000-0000-0000-0000-000000000000",
    credentialId: id.toString("base64"),
    counter: 0,
    credentialPublicKey: cose.toString("base64url"),
    attestationStatementFormat: "none",
  };
  return {
    credential: { type, userLabel: type, secretData: "{}", credentialData: JSON.stringify(stored) },
    /**
     * Returns the form fields that respond to the WebAuthn challenge in this page. For a passkey, also pass the user's
     * id.
     */
    answer({ html }, keycloakId = "") {
      const { origin, hostname } = new URL(stack.keycloak.url);
      const challenge = /"challenge": "(.*?)"/.exec(html)?.[1];
      const clientData = Buffer.from(JSON.stringify({ type: "webauthn.get", challenge, origin }));
      const data = Buffer.concat([sha256(hostname), Buffer.from([PRESENT_AND_VERIFIED, 0, 0, 0, 0])]);
      return {
        method: type,
        credentialId: id.toString("base64url"),
        clientDataJSON: clientData.toString("base64url"),
        authenticatorData: data.toString("base64url"),
        signature: sign("sha256", Buffer.concat([data, sha256(clientData)]), privateKey).toString("base64url"),
        userHandle: Buffer.from(keycloakId).toString("base64url"),
      };
    },
  };
}
