import { randomUUID } from "node:crypto";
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

/** A company's provider, on oidc-provider. It asserts whatever is typed, as its admin could make it do. */
export async function companyOidc(issuer: string): Promise<Router> {
  const { pathname } = new URL(issuer);
  const people = new Map<string, Fields>();
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const provider = new Provider(issuer, {
    clients: [{ client_id: COMPANY_CLIENT.id, client_secret: COMPANY_CLIENT.secret, redirect_uris: [issuer] }],
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid: randomUUID() }] },
    cookies: { keys: [randomUUID()], long: { path: `${pathname}/never` } },
    claims: { email: ["email"], profile: ["given_name", "family_name"], groups: ["groups"] },
    conformIdTokenClaims: false,
    expiresWithSession: () => false,
    features: { devInteractions: { enabled: false } },
    interactions: { url: (_context, { uid }) => `${pathname}/interaction/${uid}` },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims(use) {
        const { email, userinfoEmail, firstName, lastName, groups } = people.get(sub) ?? {};
        return {
          sub,
          email: (use === "userinfo" && userinfoEmail) || email || undefined,
          given_name: firstName,
          family_name: lastName,
          groups: groups?.split(","),
        };
      },
    }),
  });
  // In place of registering each new draft's addresses by hand.
  provider.Client.prototype.redirectUriAllowed = (uri) => /^http:\/\/(127\.0\.0\.1|localhost):/.test(uri);

  return Router()
    .get("/interaction/:uid", (request, response) =>
      response.send(formPage("Stand-in for your company", request.originalUrl, { ...EMPLOYEE, userinfoEmail: "" })),
    )
    .post("/interaction/:uid", urlencoded(), async (request, response) => {
      if (request.body.cancel) return provider.interactionFinished(request, response, { error: "access_denied" });
      const accountId = request.body.subject || request.body.email;
      people.set(accountId, request.body);
      const grant = new provider.Grant({ accountId, clientId: COMPANY_CLIENT.id });
      grant.addOIDCScope("openid profile email groups");
      return provider.interactionFinished(request, response, {
        login: { accountId },
        consent: { grantId: await grant.save() },
      });
    })
    .use(provider.callback());
}
