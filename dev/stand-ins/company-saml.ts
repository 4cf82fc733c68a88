import { randomUUID } from "node:crypto";
import { inflateRawSync } from "node:zlib";
import { Router } from "express";
import samlify from "samlify";
import { type Certified, makeCertificate } from "./certificates.ts";
import { EMPLOYEE } from "./company-oidc.ts";
import { formPage, postingPage } from "./page.ts";
import type { Fields } from "./social.ts";

const SAML = "urn:oasis:names:tc:SAML:2.0";
const escapeXml = (text = "") => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);

interface AuthnRequest {
  id: string;
  callback: string;
  entityId: string;
}

function readRequest(encoded: string): AuthnRequest {
  const xml = inflateRawSync(Buffer.from(encoded, "base64")).toString();
  const find = (pattern: RegExp) => pattern.exec(xml)?.[1] ?? "";
  return {
    id: find(/ ID="(.+?)"/),
    callback: find(/AssertionConsumerServiceURL="(.+?)"/),
    entityId: find(/Issuer[^>]*>([^<]+)</),
  };
}

/** `fault` spoils one thing: the issuer, the audience or the clock. */
function responseXml(
  ownId: string,
  { id, callback, entityId }: AuthnRequest,
  { subject, fault, email, firstName, lastName, groups }: Fields,
): string {
  const at = (minutes: number) =>
    new Date(Date.now() + (minutes - (fault === "clock" ? 60 : 0)) * 60_000).toISOString();
  const issuer = `<saml:Issuer>${fault === "issuer" ? "urn:another" : ownId}</saml:Issuer>`;
  const attributes = Object.entries({
    email: [email],
    firstName: [firstName],
    lastName: [lastName],
    groups: groups?.split(",") ?? [],
  })
    .filter(([, values]) => values[0])
    .map(
      ([name, values]) =>
        `<saml:Attribute Name="${name}">${values.map((value) => `<saml:AttributeValue>${escapeXml(value)}</saml:AttributeValue>`).join("")}</saml:Attribute>`,
    );
  return [
    `<samlp:Response xmlns:samlp="${SAML}:protocol" xmlns:saml="${SAML}:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${at(0)}" Destination="${callback}" InResponseTo="${id}">`,
    `${issuer}<samlp:Status><samlp:StatusCode Value="${SAML}:status:Success"/></samlp:Status>`,
    `<saml:Assertion ID="_${randomUUID()}" Version="2.0" IssueInstant="${at(0)}">${issuer}`,
    `<saml:Subject><saml:NameID Format="${SAML}:nameid-format:persistent">${escapeXml(subject || email)}</saml:NameID>`,
    `<saml:SubjectConfirmation Method="${SAML}:cm:bearer"><saml:SubjectConfirmationData NotOnOrAfter="${at(5)}" Recipient="${callback}" InResponseTo="${id}"/></saml:SubjectConfirmation></saml:Subject>`,
    `<saml:Conditions NotBefore="${at(-1)}" NotOnOrAfter="${at(5)}"><saml:AudienceRestriction><saml:Audience>${fault === "audience" ? "urn:another" : entityId}</saml:Audience></saml:AudienceRestriction></saml:Conditions>`,
    `<saml:AuthnStatement AuthnInstant="${at(0)}"><saml:AuthnContext><saml:AuthnContextClassRef>${SAML}:ac:classes:Password</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>`,
    `${attributes.length > 0 ? `<saml:AttributeStatement>${attributes.join("")}</saml:AttributeStatement>` : ""}</saml:Assertion></samlp:Response>`,
  ].join("");
}

/** A company's provider, on samlify. The faults `signature` and `unsigned` sign with a stranger's key, or not at all. */
export async function companySaml(baseUrl: string): Promise<Router> {
  const providerWith = ({ certificate, privateKey }: Certified) =>
    samlify.IdentityProvider({
      entityID: baseUrl,
      signingCert: certificate,
      privateKey,
      singleSignOnService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: `${baseUrl}/sso` }],
      singleLogoutService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: `${baseUrl}/slo` }],
    });
  let provider = providerWith(await makeCertificate(365));
  return Router()
    .get("/metadata", (_request, response) => response.type("xml").send(provider.getMetadata()))
    .post("/rotate", async (request, response) => {
      provider = providerWith(await makeCertificate(Number(request.body.days)));
      response.end();
    })
    .get("/sso", (request, response) =>
      response.send(formPage("Stand-in for your company", request.originalUrl, { ...EMPLOYEE, fault: "" })),
    )
    .post("/sso", async (request, response) => {
      const asked = readRequest(String(request.query.SAMLRequest));
      const xml = responseXml(baseUrl, asked, request.body);
      const signer = request.body.fault === "signature" ? providerWith(await makeCertificate(1)) : provider;
      const app = samlify.ServiceProvider({
        entityID: asked.entityId,
        wantAssertionsSigned: true,
        assertionConsumerService: [{ Binding: `${SAML}:bindings:HTTP-POST`, Location: asked.callback }],
      });
      const signed = await signer.createLoginResponse(
        app,
        { extract: { request: { id: asked.id } } },
        "post",
        {},
        () => ({ id: asked.id, context: xml }),
      );
      const SAMLResponse = request.body.fault === "unsigned" ? Buffer.from(xml).toString("base64") : signed.context;
      response.send(postingPage(asked.callback, { SAMLResponse, RelayState: String(request.query.RelayState) }));
    });
}
