import { createHash, createPublicKey, type KeyObject, randomUUID } from "node:crypto";
import { type Request, type Response, Router } from "express";
import { calculateJwkThumbprint, exportJWK, type JWTPayload, SignJWT } from "jose";
import { formPage } from "./page.ts";

export type Fields = Partial<Record<string, string>>;

/**
 * How one social provider's mock differs from the others. The `check` methods return an error message, or undefined if
 * all is well.
 */
export interface SocialProvider {
  title: string;
  issuer: string;
  clientId: string;
  paths: { authorize: string; token: string; keys: string; revoke?: string };
  fields: Record<string, string>;
  /** Whether the provider leaves the `nonce` claim out of its ID tokens. */
  dropsNonce?: boolean;
  checkRequest(query: Fields, rawQuery: string): string | undefined;
  checkClient(request: Request): Promise<string | undefined>;
  claims(form: Fields, query: Fields): JWTPayload;
  /**
   * Sends the browser back to the client with the result. The default is a redirect with the result in the query
   * string.
   */
  respond?(response: Response, query: Fields, result: Fields, form: Fields): void;
}

export const digest = (text = ""): string => createHash("sha256").update(text).digest("base64url");

/**
 * A mock social provider, with the authorization code flow that Google, Apple and Telegram share. A code is valid once,
 * for five minutes, and for one redirect URI.
 */
export async function socialStandIn(provider: SocialProvider, privateKey: KeyObject): Promise<Router> {
  const publicKey = await exportJWK(createPublicKey(privateKey));
  const header = { alg: "RS256", kid: await calculateJwkThumbprint(publicKey) };
  const grants = new Map<string, { query: Fields; claims: JWTPayload; expires: number }>();
  const refreshTokens = new Map<string, { subject: string | undefined; revoked: boolean }>();
  const queryOf = (request: Request): Fields =>
    Object.fromEntries(new URL(request.originalUrl, provider.issuer).searchParams);
  const router = Router();

  router.get(provider.paths.keys, (_request, response) =>
    response.json({ keys: [{ ...publicKey, ...header, use: "sig" }] }),
  );

  router.get(provider.paths.authorize, (request, response) => {
    const query = queryOf(request);
    const isKnown = query.client_id === provider.clientId && query.response_type === "code" && query.redirect_uri;
    const problem =
      isKnown && query.prompt !== "create"
        ? provider.checkRequest(query, new URL(request.originalUrl, provider.issuer).search)
        : "invalid_request";
    if (problem) return response.status(400).type("text").send(problem);
    return response.send(formPage(provider.title, new URL(request.originalUrl, provider.issuer).href, provider.fields));
  });

  router.post(provider.paths.authorize, (request, response) => {
    const [query, form, code]: [Fields, Fields, string] = [queryOf(request), request.body, randomUUID()];
    if (!form.cancel) grants.set(code, { query, claims: provider.claims(form, query), expires: Date.now() + 300_000 });
    const result = { state: query.state ?? "", ...(form.cancel ? { error: "access_denied" } : { code }) };
    if (provider.respond) provider.respond(response, query, result, form);
    else response.redirect(`${query.redirect_uri}?${new URLSearchParams(result)}`);
  });

  router.post(provider.paths.token, async (request, response) => {
    const { code = "", redirect_uri, code_verifier }: Fields = request.body;
    const refusal = await provider.checkClient(request);
    if (refusal) return response.status(400).json({ error: "invalid_client", error_description: refusal });
    const grant = grants.get(code);
    grants.delete(code);
    const passesPkce = !grant?.query.code_challenge || grant.query.code_challenge === digest(code_verifier);
    if (!grant || !passesPkce || grant.expires < Date.now() || grant.query.redirect_uri !== redirect_uri) {
      return response.status(400).json({ error: "invalid_grant" });
    }
    const token = new SignJWT({
      ...grant.claims,
      nonce: provider.dropsNonce ? undefined : grant.query.nonce,
    }).setProtectedHeader(header);
    const id_token = await token
      .setIssuer(provider.issuer)
      .setAudience(provider.clientId)
      .setIssuedAt()
      .setExpirationTime("10m")
      .sign(privateKey);
    const refresh_token = provider.paths.revoke && `r.${randomUUID()}`;
    if (refresh_token) refreshTokens.set(refresh_token, { subject: grant.claims.sub, revoked: false });
    return response.json({
      access_token: randomUUID(),
      token_type: "Bearer",
      expires_in: 3600,
      id_token,
      refresh_token,
    });
  });

  if (provider.paths.revoke) {
    router.post(provider.paths.revoke, async (request, response) => {
      if (await provider.checkClient(request)) return response.status(400).json({ error: "invalid_client" });
      if (!request.body.token) return response.status(400).json({ error: "invalid_request" });
      // Revoking an unknown token also succeeds, as RFC 7009 requires.
      const known = refreshTokens.get(request.body.token);
      if (known) known.revoked = true;
      return response.end();
    });
    router.get("/issued", (_request, response) =>
      response.json([...refreshTokens].map(([token, rest]) => ({ token, ...rest }))),
    );
  }
  return router;
}
