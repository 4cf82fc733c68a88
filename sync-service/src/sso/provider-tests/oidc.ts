import { createHash } from "node:crypto";
import { createLocalJWKSet, decodeJwt, errors, type JWTPayload, jwtVerify } from "jose";
import { z } from "zod";
import { keySet } from "../keycloak/signing-keys.ts";
import { type Claims, toClaims } from "./claims.ts";
import { type OidcConnection, SetupError } from "./connection.ts";
import type { Sso } from "./context.ts";
import { download, jsonIn } from "./discover.ts";
import { CLOCK_SKEW, secretOf } from "./push.ts";

// By hand and not with openid-client, because the point is to say in plain words which check failed.

/** What ties the answer to this run. */
export interface Run {
  state: string;
  nonce: string;
  verifier: string;
  callbackUrl: string;
}

export function oidcRequest(connection: OidcConnection, { state, nonce, verifier, callbackUrl }: Run): string {
  const url = new URL(connection.authorizationUrl);
  const challenge = {
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
  };
  const parameters = {
    response_type: "code",
    client_id: connection.clientId,
    redirect_uri: callbackUrl,
    scope: connection.scopes,
    state,
    nonce,
    ...challenge,
  };
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return url.href;
}

const tokenAnswer = z.object({ id_token: z.string(), access_token: z.string(), error: z.string() }).partial().catch({});

async function redeem(
  sso: Sso,
  connection: OidcConnection,
  code: string,
  run: Run,
): Promise<{ id_token: string; access_token?: string }> {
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
  const { id_token, access_token, error } = tokenAnswer.parse(jsonIn(body));
  if (error === "invalid_client" || status === 401)
    throw new SetupError("The provider refused the client secret. Copy the secret's value again, not its id");
  // Only the error's code: a description could repeat the secret.
  if (!id_token)
    throw new SetupError(`The provider gave no ID token (${/^\w{1,40}$/.test(error ?? "") ? error : status})`);
  return { id_token, access_token };
}

function explain(error: unknown, token: string, { issuer, clientId }: OidcConnection): string {
  const claim =
    error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired ? error.claim : undefined;
  if (claim === "iss")
    return `The token's issuer is ${decodeJwt(token).iss}, but the discovery document says ${issuer}`;
  if (claim === "aud") return `The token's audience is ${decodeJwt(token).aud}, and not the client id ${clientId}`;
  if (claim) return "The token has expired or is not valid yet. Check the provider's clock";
  return "The token's signature does not match any key that the provider publishes";
}

export async function oidcClaims(
  sso: Sso,
  connection: OidcConnection,
  answer: Partial<Record<string, string>>,
  run: Run,
): Promise<Claims> {
  if (!answer.code)
    throw new SetupError(
      `The provider refused the sign-in: ${answer.error_description ?? answer.error ?? "it sent no code"}`,
    );
  const { id_token, access_token } = await redeem(sso, connection, answer.code, run);
  const keys = keySet.catch({ keys: [] }).parse(jsonIn(await download(sso.outbound, connection.jwksUrl)));
  const expected = { issuer: connection.issuer, audience: connection.clientId, clockTolerance: CLOCK_SKEW };
  const payload: JWTPayload = await jwtVerify(id_token, createLocalJWKSet(keys), expected).then(
    (verified) => verified.payload,
    (error) => Promise.reject(new SetupError(explain(error, id_token, connection))),
  );
  if (payload.nonce !== run.nonce) throw new SetupError("The token does not carry the nonce of this test");
  if (!connection.userInfoUrl) return toClaims(payload);

  const { body } = await sso.outbound.fetch(connection.userInfoUrl, {
    headers: { authorization: `Bearer ${access_token}` },
  });
  const userInfo = z.looseObject({ sub: z.literal(payload.sub) }).safeParse(jsonIn(body)).data;
  if (!userInfo) throw new SetupError("The userinfo endpoint did not answer with JSON about the same person");
  return toClaims({ ...payload, ...userInfo });
}
