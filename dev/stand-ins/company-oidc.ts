import { createHash, randomUUID } from "node:crypto";
import { Router, urlencoded } from "express";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { formPage } from "./page.ts";
import type { Fields } from "./social.ts";

export const EMPLOYEE = {
  subject: "",
  email: "erin@acme.test",
  firstName: "Erin",
  lastName: "Employee",
  groups: "everyone",
};
export const COMPANY_CLIENT = { id: "company-app", secret: "stand-in-secret" };

export const SECOND_CLIENT = "second-registration";
export const ENTRA_DIRECTORY = "7c1f3a52-90de-4b6a-8a31-5e0d2c9b7f44";

/** Past this many, Entra ID sends a pointer in place of the groups. */
const ENTRA_GROUPS = 200;

export const guidOf = (text: string): string =>
  createHash("md5")
    .update(text)
    .digest("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

type Manner = "plain" | "entra" | "adfs" | "authelia";

function claimsOf(manner: Manner, subject: string, use: string, typed: Fields): Record<string, unknown> {
  const { email, userinfoEmail, signInName, firstName, lastName } = typed;
  const groups = typed.groups?.split(",");
  const usual = {
    email: (use === "userinfo" && userinfoEmail) || email || undefined,
    given_name: firstName,
    family_name: lastName,
    groups,
  };
  if (manner === "adfs") return { ...usual, upn: signInName };
  if (manner !== "entra") return usual;
  const own = { ...usual, oid: guidOf(subject), tid: ENTRA_DIRECTORY, preferred_username: signInName };
  if (use === "userinfo") return { ...usual, groups: undefined };
  return (groups?.length ?? 0) > ENTRA_GROUPS ? { ...own, groups: undefined, hasgroups: true } : own;
}

/** A company's provider, on oidc-provider. It asserts whatever is typed, as its admin could make it do. */
export async function companyOidc(issuer: string, manner: Manner = "plain"): Promise<Router> {
  const { pathname } = new URL(issuer);
  // By grant, since sign-ins at the same time may type different claims for one subject.
  const typedFor = new Map<string | undefined, Fields>();
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const provider = new Provider(issuer, {
    clients: [COMPANY_CLIENT.id, SECOND_CLIENT].map((client_id) => ({
      client_id,
      client_secret: COMPANY_CLIENT.secret,
      redirect_uris: [issuer],
      subject_type: manner === "entra" ? "pairwise" : "public",
    })),
    subjectTypes: ["public", "pairwise"],
    pairwiseIdentifier: (_context, subject, { clientId }) =>
      createHash("sha256")
        .update(clientId + subject)
        .digest("base64url"),
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid: randomUUID() }] },
    cookies: { keys: [randomUUID()], long: { path: `${pathname}/never` } },
    claims: {
      email: ["email"],
      profile: ["given_name", "family_name", "preferred_username", "upn", "oid", "tid", "hasgroups"],
      groups: ["groups"],
    },
    conformIdTokenClaims: false,
    expiresWithSession: () => false,
    features: { devInteractions: { enabled: false } },
    interactions: { url: (_context, { uid }) => `${pathname}/interaction/${uid}` },
    findAccount: (_context, sub, token) => ({
      accountId: sub,
      claims: (use) => ({ sub, ...claimsOf(manner, sub, use, typedFor.get(token?.grantId) ?? {}) }),
    }),
  });
  // In place of registering each new draft's addresses by hand.
  provider.Client.prototype.redirectUriAllowed = (uri) => /^http:\/\/(127\.0\.0\.1|localhost):/.test(uri);

  return (
    Router()
      .get("/interaction/:uid", (request, response) =>
        response.send(
          formPage("Stand-in for your company", request.originalUrl, {
            ...EMPLOYEE,
            userinfoEmail: "",
            signInName: "",
          }),
        ),
      )
      .post("/interaction/:uid", urlencoded(), async (request, response) => {
        if (request.body.cancel) return provider.interactionFinished(request, response, { error: "access_denied" });
        const accountId = request.body.subject || request.body.email;
        const { params } = await provider.interactionDetails(request, response);
        const grant = new provider.Grant({ accountId, clientId: String(params.client_id) });
        grant.addOIDCScope("openid profile email groups");
        const grantId = await grant.save();
        typedFor.set(grantId, request.body);
        return provider.interactionFinished(request, response, {
          login: { accountId },
          consent: { grantId },
        });
      })
      // ADFS lists this endpoint, and refuses its own access token there.
      .all("/me", (_request, response, next) => (manner === "adfs" ? response.sendStatus(401) : next()))
      // Authelia lists both ways of sending the secret, and takes only the one that the client was registered for.
      .post("/token", (request, response, next) =>
        manner === "authelia" && request.headers.authorization
          ? response.status(401).json({ error: "invalid_client" })
          : next(),
      )
      .use(provider.callback())
  );
}
