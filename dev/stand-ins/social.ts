import { createHash, randomUUID } from "node:crypto";
import { type Request, type Response, Router } from "express";
import { exportJWK, generateKeyPair, type JWTPayload, SignJWT } from "jose";
import { formPage } from "./page.ts";

export type Fields = Partial<Record<string, string>>;

/** What sets one social provider apart. The checks return what is wrong. */
export interface Manner {
  title: string;
  issuer: string;
  clientId: string;
  paths: { authorize: string; token: string; keys: string };
  fields: Record<string, string>;
  checkRequest(query: Fields): string | undefined;
  checkClient(request: Request): Promise<string | undefined>;
  claims(typed: Fields, query: Fields): JWTPayload;
  /** Sends the browser back. A redirect with a query unless given. */
  answer?(response: Response, query: Fields, result: Fields, typed: Fields): void;
}

export const digest = (text = ""): string => createHash("sha256").update(text).digest("base64url");

/** The authorization code flow as the three providers share it: a code works once, for five minutes, for one address. */
export async function socialStandIn(manner: Manner): Promise<Router> {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const header = { alg: "RS256", kid: randomUUID() };
  const grants = new Map<string, { query: Fields; claims: JWTPayload; expires: number }>();
  const queryOf = (request: Request): Fields =>
    Object.fromEntries(new URL(request.originalUrl, manner.issuer).searchParams);
  const router = Router();

  router.get(manner.paths.keys, async (_request, response) =>
    response.json({ keys: [{ ...(await exportJWK(publicKey)), ...header, use: "sig" }] }),
  );

  router.get(manner.paths.authorize, (request, response) => {
    const query = queryOf(request);
    const isKnown = query.client_id === manner.clientId && query.response_type === "code" && query.redirect_uri;
    const problem = isKnown && query.prompt !== "create" ? manner.checkRequest(query) : "invalid_request";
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
    const token = new SignJWT({ ...grant.claims, nonce: grant.query.nonce }).setProtectedHeader(header);
    const id_token = await token
      .setIssuer(manner.issuer)
      .setAudience(manner.clientId)
      .setIssuedAt()
      .setExpirationTime("10m")
      .sign(privateKey);
    return response.json({ access_token: randomUUID(), token_type: "Bearer", expires_in: 3600, id_token });
  });
  return router;
}
