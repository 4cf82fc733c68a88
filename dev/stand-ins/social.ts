import { createHash, createPublicKey, type KeyObject, randomUUID } from "node:crypto";
import { type Request, type Response, Router } from "express";
import { calculateJwkThumbprint, exportJWK, type JWTPayload, SignJWT } from "jose";
import { formPage } from "./page.ts";

export type Fields = Partial<Record<string, string>>;

/** What sets one social provider apart. The checks return what is wrong. */
export interface Manner {
  title: string;
  issuer: string;
  clientId: string;
  paths: { authorize: string; token: string; keys: string; revoke?: string };
  fields: Record<string, string>;
  /** Its ID token never has the nonce. */
  dropsNonce?: boolean;
  checkRequest(query: Fields, rawQuery: string): string | undefined;
  checkClient(request: Request): Promise<string | undefined>;
  claims(typed: Fields, query: Fields): JWTPayload;
  /** Sends the browser back. A redirect with a query unless given. */
  answer?(response: Response, query: Fields, result: Fields, typed: Fields): void;
}

export const digest = (text = ""): string => createHash("sha256").update(text).digest("base64url");

/** The authorization code flow as the three providers share it: a code works once, for five minutes, for one address. */
export async function socialStandIn(manner: Manner, privateKey: KeyObject): Promise<Router> {
  const publicKey = await exportJWK(createPublicKey(privateKey));
  const header = { alg: "RS256", kid: await calculateJwkThumbprint(publicKey) };
  const grants = new Map<string, { query: Fields; claims: JWTPayload; expires: number }>();
  const refreshTokens = new Map<string, { subject: string | undefined; revoked: boolean }>();
  const queryOf = (request: Request): Fields =>
    Object.fromEntries(new URL(request.originalUrl, manner.issuer).searchParams);
  const router = Router();

  router.get(manner.paths.keys, (_request, response) =>
    response.json({ keys: [{ ...publicKey, ...header, use: "sig" }] }),
  );

  router.get(manner.paths.authorize, (request, response) => {
    const query = queryOf(request);
    const isKnown = query.client_id === manner.clientId && query.response_type === "code" && query.redirect_uri;
    const problem =
      isKnown && query.prompt !== "create"
        ? manner.checkRequest(query, new URL(request.originalUrl, manner.issuer).search)
        : "invalid_request";
    if (problem) return response.status(400).type("text").send(problem);
    return response.send(formPage(manner.title, new URL(request.originalUrl, manner.issuer).href, manner.fields));
  });

  router.post(manner.paths.authorize, (request, response) => {
    const [query, typed, code]: [Fields, Fields, string] = [queryOf(request), request.body, randomUUID()];
    if (!typed.cancel) grants.set(code, { query, claims: manner.claims(typed, query), expires: Date.now() + 300_000 });
    const result = { state: query.state ?? "", ...(typed.cancel ? { error: "access_denied" } : { code }) };
    if (manner.answer) manner.answer(response, query, result, typed);
    else response.redirect(`${query.redirect_uri}?${new URLSearchParams(result)}`);
  });

  router.post(manner.paths.token, async (request, response) => {
    const { code = "", redirect_uri, code_verifier }: Fields = request.body;
    const refusal = await manner.checkClient(request);
    if (refusal) return response.status(400).json({ error: "invalid_client", error_description: refusal });
    const grant = grants.get(code);
    grants.delete(code);
    const proved = !grant?.query.code_challenge || grant.query.code_challenge === digest(code_verifier);
    if (!grant || !proved || grant.expires < Date.now() || grant.query.redirect_uri !== redirect_uri) {
      return response.status(400).json({ error: "invalid_grant" });
    }
    const token = new SignJWT({
      ...grant.claims,
      nonce: manner.dropsNonce ? undefined : grant.query.nonce,
    }).setProtectedHeader(header);
    const id_token = await token
      .setIssuer(manner.issuer)
      .setAudience(manner.clientId)
      .setIssuedAt()
      .setExpirationTime("10m")
      .sign(privateKey);
    const refresh_token = manner.paths.revoke && `r.${randomUUID()}`;
    if (refresh_token) refreshTokens.set(refresh_token, { subject: grant.claims.sub, revoked: false });
    return response.json({
      access_token: randomUUID(),
      token_type: "Bearer",
      expires_in: 3600,
      id_token,
      refresh_token,
    });
  });

  if (manner.paths.revoke) {
    router.post(manner.paths.revoke, async (request, response) => {
      if (await manner.checkClient(request)) return response.status(400).json({ error: "invalid_client" });
      if (!request.body.token) return response.status(400).json({ error: "invalid_request" });
      // A token that it does not know gets the same answer.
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
