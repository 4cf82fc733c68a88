import type { SAML } from "@node-saml/node-saml";
import { type Claims, toClaims } from "../providers/claims.ts";
import { type SamlConnection, SetupError } from "../providers/connection.ts";
import { CLOCK_SKEW, NAME_ID_POLICY } from "../providers/push.ts";
import type { Run } from "./oidc.ts";

/** Loaded on demand: only a test needs it, and real sign-ins are Keycloak's. */
async function serviceProvider(
  connection: SamlConnection,
  entityId: string,
  run: Run,
  privateKey?: string,
): Promise<SAML> {
  const { SAML } = await import("@node-saml/node-saml");
  return new SAML({
    issuer: entityId,
    callbackUrl: run.callbackUrl,
    entryPoint: connection.ssoUrl,
    idpCert: connection.certificates,
    // It still wants one of the two signed, as Keycloak does.
    wantAuthnResponseSigned: false,
    wantAssertionsSigned: false,
    acceptedClockSkewMs: CLOCK_SKEW * 1000,
    identifierFormat: NAME_ID_POLICY,
    privateKey,
    signatureAlgorithm: "sha256",
    disableRequestedAuthnContext: true,
    skipRequestCompression: connection.binding === "post",
    generateUniqueId: () => `_${run.nonce}`,
  });
}

export async function samlRequest(
  connection: SamlConnection,
  entityId: string,
  run: Run,
  privateKey: string | undefined,
): Promise<{ url: string } | { html: string }> {
  const saml = await serviceProvider(connection, entityId, run, privateKey);
  return connection.binding === "post"
    ? { html: await saml.getAuthorizeFormAsync(run.state) }
    : { url: await saml.getAuthorizeUrlAsync(run.state, undefined, {}) };
}

function explain(message: string, entityId: string): string {
  if (/signature|signed/i.test(message))
    return "The response has no signature, or one that matches no certificate in the metadata";
  if (/audience/i.test(message)) return `The response's audience is not ${entityId}. Enter that as the entity id`;
  if (/expired|not yet valid|no valid subject confirmation/i.test(message))
    return "The response has expired or is not valid yet. Check the provider's clock";
  if (/decrypt/i.test(message)) return "The assertion is encrypted. Turn encryption off for this app";
  return `The response was refused: ${message}`;
}

export async function samlClaims(
  connection: SamlConnection,
  entityId: string,
  SAMLResponse: string,
  run: Run,
): Promise<Claims> {
  const saml = await serviceProvider(connection, entityId, run);
  const { profile } = await saml
    .validatePostResponseAsync({ SAMLResponse })
    .catch((error) => Promise.reject(new SetupError(explain(error.message, entityId))));
  if (!profile?.nameID) throw new SetupError("The response has no NameID");
  if (profile.issuer !== connection.issuer)
    throw new SetupError(`The response's issuer is ${profile.issuer}, but the metadata says ${connection.issuer}`);
  if (profile.inResponseTo !== `_${run.nonce}`)
    throw new SetupError("The response does not answer this test's request");
  if (profile.nameIDFormat?.endsWith("transient"))
    throw new SetupError("The NameID is transient, so nobody would be known again. Make it persistent, or the email");
  return toClaims({ NameID: profile.nameID, ...Object(profile.attributes) });
}
