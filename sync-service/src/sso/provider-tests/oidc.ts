import { createHash } from "node:crypto";
import { createLocalJWKSet, decodeJwt, errors, type JWTPayload, jwtVerify } from "jose";
import { z } from "zod";
import { keySet } from "../../base/keycloak/signing-keys.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { type Claims, toClaims } from "../providers/claims.ts";
import { type OidcConnection, SetupError } from "../providers/connection.ts";
import { download, tryParseJson } from "../providers/discover.ts";
import { CLOCK_SKEW, decryptSecret } from "../providers/push.ts";

// The OIDC flow is written by hand rather than with openid-client, because a test sign-in must tell the admin in plain
// words which check failed.

/** The values that tie the identity provider's response to one test sign-in. */
export interface TestRun {
  state: string;
  nonce: string;
  verifier: string;
  callbackUrl: string;
  /** Our own SAML entity id. OIDC tests do not use it. */
  entityId: string;
}

export function oidcRequest(connection: OidcConnection, { state, nonce, verifier, callbackUrl }: TestRun): string {
  const url = new URL(connection.authorizationUrl);
  const parameters = {
    response_type: "code",
    client_id: connection.clientId,
    redirect_uri: callbackUrl,
    scope: connection.scopes,
    state,
    nonce,
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
  };
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return url.href;
}

const tokenResponse = z
  .object({ id_token: z.string(), access_token: z.string(), error: z.string() })
  .partial()
  .catch({});

async function requestTokens(sso: Sso, connection: OidcConnection, code: string, run: TestRun) {
  const [id, secret] = [connection.clientId, decryptSecret(sso, connection)];
  const basic = connection.authMethod === "client_secret_basic";
  const form = { grant_type: "authorization_code", code, redirect_uri: run.callbackUrl, code_verifier: run.verifier };
  const { status, body } = await sso.outbound.fetch(connection.tokenUrl, {
    method: "POST",
    headers: {
      "content-type": "application/x-www-form-urlencoded",
      ...(basic && { authorization: `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}` }),
    },
    body: `${new URLSearchParams({ ...form, ...(!basic && { client_id: id, client_secret: secret }) })}`,
  });
  const response = tokenResponse.parse(tryParseJson(body));
  return {
    ...response,
    status,
    authMethod: connection.authMethod,
    refusesClient: response.error === "invalid_client" || status === 401,
  };
}

/**
 * Exchanges the authorization code for tokens. If the provider rejects the client, the other client authentication
 * method is tried, because some providers accept only one method per client, whatever their discovery document lists.
 */
async function redeemCode(sso: Sso, connection: OidcConnection, code: string, run: TestRun) {
  const otherMethod = connection.authMethod === "client_secret_basic" ? "client_secret_post" : "client_secret_basic";
  const first = await requestTokens(sso, connection, code, run);
  const second = first.refusesClient
    ? await requestTokens(sso, { ...connection, authMethod: otherMethod }, code, run)
    : first;
  const { id_token, error = "", status } = second;
  if (id_token) return { ...second, id_token };
  if (first.refusesClient) throw new SetupError(message("api.sso.secretRefused"));
  // Report only the error code, because the provider's error description could contain the client secret.
  throw new SetupError(message("api.sso.noIdToken", { reason: /^\w{1,40}$/.test(error) ? error : status }));
}

function explainTokenError(error: unknown, token: string, { issuer, clientId }: OidcConnection): Message {
  const claim =
    error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired ? error.claim : undefined;
  if (claim === "iss")
    return message("api.sso.tokenIssuer", { actual: String(decodeJwt(token).iss), expected: issuer });
  if (claim === "aud")
    return message("api.sso.tokenAudience", { actual: String(decodeJwt(token).aud), expected: clientId });
  if (claim) return message("api.sso.tokenExpired");
  return message("api.sso.tokenSignature");
}

/**
 * Completes an OIDC test sign-in and returns the user's claims. It also returns the connection, corrected to what
 * worked: the client authentication method, and whether to call the userinfo endpoint.
 */
export async function oidcClaims(
  sso: Sso,
  connection: OidcConnection,
  response: Partial<Record<string, string>>,
  run: TestRun,
): Promise<{ claims: Claims; connection: OidcConnection }> {
  if (!response.code)
    throw new SetupError(
      message("api.sso.signInRefused", { reason: response.error_description ?? response.error ?? "it sent no code" }),
    );
  const { id_token, access_token, authMethod } = await redeemCode(sso, connection, response.code, run);
  const keys = keySet.catch({ keys: [] }).parse(tryParseJson(await download(sso.outbound, connection.jwksUrl)));
  const expected = { issuer: connection.issuer, audience: connection.clientId, clockTolerance: CLOCK_SKEW };
  const payload: JWTPayload = await jwtVerify(id_token, createLocalJWKSet(keys), expected).then(
    (verified) => verified.payload,
    (error) => Promise.reject(new SetupError(explainTokenError(error, id_token, connection))),
  );
  if (payload.nonce !== run.nonce) throw new SetupError(message("api.sso.tokenNonce"));
  const withoutUserInfo = {
    claims: toClaims(payload),
    connection: { ...connection, authMethod, userInfoUrl: undefined },
  };
  if (!connection.userInfoUrl) return withoutUserInfo;

  const { status, body } = await sso.outbound.fetch(connection.userInfoUrl, {
    headers: { authorization: `Bearer ${access_token}` },
  });
  // ADFS advertises a userinfo endpoint but rejects its own access token there, so fall back to the ID token's claims.
  if (status === 401 || status === 403) return withoutUserInfo;
  const userInfo = z.looseObject({ sub: z.literal(payload.sub) }).safeParse(tryParseJson(body)).data;
  if (!userInfo) throw new SetupError(message("api.sso.userInfo"));
  return { claims: toClaims({ ...payload, ...userInfo }), connection: { ...connection, authMethod } };
}
