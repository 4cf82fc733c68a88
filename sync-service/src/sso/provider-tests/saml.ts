import type { SAML } from "@node-saml/node-saml";
import { type Message, message } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { type Claims, toClaims } from "../providers/claims.ts";
import { type SamlConnection, SetupError } from "../providers/connection.ts";
import { CLOCK_SKEW, decryptSecret, NAME_ID_POLICY } from "../providers/push.ts";
import type { TestRun } from "./oidc.ts";

/** The SAML library is imported on demand because only test sign-ins need it. Keycloak handles real sign-ins. */
async function serviceProvider(connection: SamlConnection, run: TestRun, privateKey?: string): Promise<SAML> {
  const { SAML } = await import("@node-saml/node-saml");
  return new SAML({
    issuer: run.entityId,
    callbackUrl: run.callbackUrl,
    entryPoint: connection.ssoUrl,
    idpCert: connection.certificates,
    // With both options off, the library still requires a signature on the response or the assertion, as Keycloak does.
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
  sso: Sso,
  connection: SamlConnection,
  run: TestRun,
): Promise<{ url: string } | { html: string }> {
  const { sealedSecret } = connection;
  const saml = await serviceProvider(connection, run, sealedSecret && decryptSecret(sso, { sealedSecret }));
  return connection.binding === "post"
    ? { html: await saml.getAuthorizeFormAsync(run.state) }
    : { url: await saml.getAuthorizeUrlAsync(run.state, undefined, {}) };
}

function explainResponseError(reason: string, entityId: string): Message {
  if (/signature|signed/i.test(reason)) return message("api.sso.responseSignature");
  if (/audience/i.test(reason)) return message("api.sso.responseAudience", { expected: entityId });
  if (/expired|not yet valid|no valid subject confirmation/i.test(reason)) return message("api.sso.responseExpired");
  if (/decrypt/i.test(reason)) return message("api.sso.responseEncrypted");
  return message("api.sso.responseRefused", { reason });
}

export async function samlClaims(
  connection: SamlConnection,
  SAMLResponse: string,
  run: TestRun,
): Promise<{ claims: Claims; connection: SamlConnection }> {
  const saml = await serviceProvider(connection, run);
  const { profile } = await saml
    .validatePostResponseAsync({ SAMLResponse })
    .catch((error) => Promise.reject(new SetupError(explainResponseError(error.message, run.entityId))));
  if (!profile?.nameID) throw new SetupError(message("api.sso.noNameId"));
  if (profile.issuer !== connection.issuer)
    throw new SetupError(
      message("api.sso.responseIssuer", { actual: String(profile.issuer), expected: connection.issuer }),
    );
  if (profile.inResponseTo !== `_${run.nonce}`) throw new SetupError(message("api.sso.responseUnasked"));
  if (profile.nameIDFormat?.endsWith("transient")) throw new SetupError(message("api.sso.transientNameId"));
  return { claims: toClaims({ NameID: profile.nameID, ...Object(profile.attributes) }), connection };
}
