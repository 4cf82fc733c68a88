import { createHash } from "node:crypto";
import { createLocalJWKSet, decodeJwt, errors, type JWTPayload, jwtVerify } from "jose";
import { z } from "zod";
import { keySet } from "../../base/keycloak/signing-keys.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { type Claims, toClaims } from "../providers/claims.ts";
import { type OidcConnection, SetupError } from "../providers/connection.ts";
import { download, jsonIn } from "../providers/discover.ts";
import { CLOCK_SKEW, secretOf } from "../providers/push.ts";

// By hand and not with openid-client, because the point is to say in plain words which check failed.

/** What ties the answer to this run. */
export interface Run {
  state: string;
  nonce: string;
  verifier: string;
  callbackUrl: string;
  /** Ours, for SAML. */
  entityId: string;
}

export function oidcRequest(connection: OidcConnection, { state, nonce, verifier, callbackUrl }: Run): string {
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

const tokenAnswer = z.object({ id_token: z.string(), access_token: z.string(), error: z.string() }).partial().catch({});

async function askForTokens(sso: Sso, connection: OidcConnection, code: string, run: Run) {
  const [id, secret] = [connection.clientId, secretOf(sso, connection)];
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
  const answer = tokenAnswer.parse(jsonIn(body));
  return {
    ...answer,
    status,
    authMethod: connection.authMethod,
    refusesClient: answer.error === "invalid_client" || status === 401,
  };
}

/** A client is registered for one way of sending its secret, whatever discovery lists. So both are tried. */
async function redeem(sso: Sso, connection: OidcConnection, code: string, run: Run) {
  const other = connection.authMethod === "client_secret_basic" ? "client_secret_post" : "client_secret_basic";
  const first = await askForTokens(sso, connection, code, run);
  const second = first.refusesClient ? await askForTokens(sso, { ...connection, authMethod: other }, code, run) : first;
  const { id_token, error = "", status } = second;
  if (id_token) return { ...second, id_token };
  if (first.refusesClient) throw new SetupError(message("api.sso.secretRefused"));
  // Only the error's code: a description could repeat the secret.
  throw new SetupError(message("api.sso.noIdToken", { reason: /^\w{1,40}$/.test(error) ? error : status }));
}

function explain(error: unknown, token: string, { issuer, clientId }: OidcConnection): Message {
  const claim =
    error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired ? error.claim : undefined;
  if (claim === "iss")
    return message("api.sso.tokenIssuer", { actual: String(decodeJwt(token).iss), expected: issuer });
  if (claim === "aud")
    return message("api.sso.tokenAudience", { actual: String(decodeJwt(token).aud), expected: clientId });
  if (claim) return message("api.sso.tokenExpired");
  return message("api.sso.tokenSignature");
}

/** Also gives the connection as it has been seen to work. */
export async function oidcClaims(
  sso: Sso,
  connection: OidcConnection,
  answer: Partial<Record<string, string>>,
  run: Run,
): Promise<{ claims: Claims; connection: OidcConnection }> {
  if (!answer.code)
    throw new SetupError(
      message("api.sso.signInRefused", { reason: answer.error_description ?? answer.error ?? "it sent no code" }),
    );
  const { id_token, access_token, authMethod } = await redeem(sso, connection, answer.code, run);
  const keys = keySet.catch({ keys: [] }).parse(jsonIn(await download(sso.outbound, connection.jwksUrl)));
  const expected = { issuer: connection.issuer, audience: connection.clientId, clockTolerance: CLOCK_SKEW };
  const payload: JWTPayload = await jwtVerify(id_token, createLocalJWKSet(keys), expected).then(
    (verified) => verified.payload,
    (error) => Promise.reject(new SetupError(explain(error, id_token, connection))),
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
  // ADFS lists the endpoint, and refuses its own access token there.
  if (status === 401 || status === 403) return withoutUserInfo;
  const userInfo = z.looseObject({ sub: z.literal(payload.sub) }).safeParse(jsonIn(body)).data;
  if (!userInfo) throw new SetupError(message("api.sso.userInfo"));
  return { claims: toClaims({ ...payload, ...userInfo }), connection: { ...connection, authMethod } };
}
