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

/** For a user in more groups than this, Entra ID omits the `groups` claim and sends `hasgroups` instead. */
const ENTRA_MAX_GROUPS = 200;

export const guidOf = (text: string): string =>
  createHash("md5")
    .update(text)
    .digest("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

type Vendor = "plain" | "entra" | "adfs" | "authelia";

function claimsOf(vendor: Vendor, subject: string, use: string, form: Fields): Record<string, unknown> {
  const { email, userinfoEmail, signInName, firstName, lastName } = form;
  const groups = form.groups?.split(",");
  const standardClaims = {
    email: (use === "userinfo" && userinfoEmail) || email || undefined,
    given_name: firstName,
    family_name: lastName,
    groups,
  };
  if (vendor === "adfs") return { ...standardClaims, upn: signInName };
  if (vendor !== "entra") return standardClaims;
  const entraClaims = { ...standardClaims, oid: guidOf(subject), tid: ENTRA_DIRECTORY, preferred_username: signInName };
  if (use === "userinfo") return { ...standardClaims, groups: undefined };
  return (groups?.length ?? 0) > ENTRA_MAX_GROUPS
    ? { ...entraClaims, groups: undefined, hasgroups: true }
    : entraClaims;
}

/**
 * A mock of a company's OIDC identity provider, which can imitate a vendor's quirks. It issues whatever claims are
 * typed into its form, just as a real provider's admin could make it issue any claims.
 */
export async function companyOidc(issuer: string, vendor: Vendor = "plain"): Promise<Router> {
  const { pathname } = new URL(issuer);
  // The submitted forms are keyed by grant id, because concurrent sign-ins may enter different claims for the same
  // subject.
  const formByGrant = new Map<string | undefined, Fields>();
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const provider = new Provider(issuer, {
    clients: [COMPANY_CLIENT.id, SECOND_CLIENT].map((client_id) => ({
      client_id,
      client_secret: COMPANY_CLIENT.secret,
      redirect_uris: [issuer],
      subject_type: vendor === "entra" ? "pairwise" : "public",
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
      claims: (use) => ({ sub, ...claimsOf(vendor, sub, use, formByGrant.get(token?.grantId) ?? {}) }),
    }),
  });
  // Accept any loopback redirect URI, so that nobody has to register one here for each new provider in Cloaksync.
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
        formByGrant.set(grantId, request.body);
        return provider.interactionFinished(request, response, {
          login: { accountId },
          consent: { grantId },
        });
      })
      // ADFS advertises a userinfo endpoint, but rejects its own access token there.
      .all("/me", (_request, response, next) => (vendor === "adfs" ? response.sendStatus(401) : next()))
      // Authelia advertises both client_secret_basic and client_secret_post, but accepts only the method that the
      // client was registered with. Here that is client_secret_post.
      .post("/token", (request, response, next) =>
        vendor === "authelia" && request.headers.authorization
          ? response.status(401).json({ error: "invalid_client" })
          : next(),
      )
      .use(provider.callback())
  );
}
