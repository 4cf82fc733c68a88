import { randomUUID, verify, X509Certificate } from "node:crypto";
import { inflateRawSync } from "node:zlib";
import { Router } from "express";
import samlify from "samlify";
import { type CertificateAndKey, makeCertificate } from "./certificates.ts";
import { EMPLOYEE, guidOf } from "./company-oidc.ts";
import { formPage, postingPage } from "./page.ts";
import type { Fields } from "./social.ts";

const SAML = "urn:oasis:names:tc:SAML:2.0";
const escapeXml = (text = "") => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);

interface AuthnRequest {
  id: string;
  callback: string;
  entityId: string;
  /** The NameID format that the request asks for in its NameIDPolicy. */
  policy?: string;
}

type Vendor = "plain" | "entra" | "shibboleth";

type Attributes = Record<string, (string | undefined)[]>;

function readRequest(encoded: string): AuthnRequest {
  const xml = inflateRawSync(Buffer.from(encoded, "base64")).toString();
  const find = (pattern: RegExp) => pattern.exec(xml)?.[1] ?? "";
  return {
    id: find(/ ID="(.+?)"/),
    callback: find(/AssertionConsumerServiceURL="(.+?)"/),
    entityId: find(/Issuer[^>]*>([^<]+)</),
    policy: find(/NameIDPolicy[^>]* Format="(.+?)"/),
  };
}

function assertionFor(
  vendor: Vendor,
  { policy }: AuthnRequest,
  form: Fields,
): { nameId: string | undefined; values: Attributes } {
  const { email, firstName, lastName, signInName, subject = "" } = form;
  const groups = form.groups?.split(",") ?? [];
  if (vendor !== "entra")
    return {
      nameId: subject || email,
      values: { email: [email], firstName: [firstName], lastName: [lastName], groups },
    };
  const [ws, microsoft] = ["http://schemas.xmlsoap.org/ws/2005/05/identity/claims", "http://schemas.microsoft.com"];
  const values = {
    [`${microsoft}/identity/claims/objectidentifier`]: [guidOf(subject)],
    [`${ws}/emailaddress`]: [email],
    [`${ws}/name`]: [signInName],
    [`${ws}/givenname`]: [firstName],
    [`${ws}/surname`]: [lastName],
    ...(groups.length > 150
      ? { [`${microsoft}/claims/groups.link`]: ["https://graph.invalid/getMemberObjects"] }
      : { [`${microsoft}/ws/2008/06/identity/claims/groups`]: groups }),
  };
  // Entra ID returns a different NameID for each NameID format that is requested.
  return { nameId: guidOf(policy + subject), values };
}

/**
 * Verifies an AuthnRequest's signature. The certificate is fetched from the metadata at the service provider's entity
 * id, whereas a real identity provider would have been configured with it.
 */
async function isSigned(url: string, { entityId }: AuthnRequest): Promise<boolean> {
  if (!/^http:\/\/(127\.0\.0\.1|localhost):/.test(entityId)) return false;
  const [, certificate] = /X509Certificate>([^<]+)</.exec(await (await fetch(entityId)).text()) ?? [];
  const sent = url.split(/[?&]/);
  const covered = ["SAMLRequest=", "RelayState=", "SigAlg="].flatMap((name) =>
    sent.filter((part) => part.startsWith(name)),
  );
  const signature = new URLSearchParams(url.split("?")[1]).get("Signature");
  if (!certificate || !signature) return false;
  const { publicKey } = new X509Certificate(Buffer.from(certificate, "base64"));
  return verify("sha256", Buffer.from(covered.join("&")), publicKey, Buffer.from(signature, "base64"));
}

/** Builds an unsigned SAML response. Set `fault` to "issuer", "audience" or "clock" to make that part of it invalid. */
function responseXml(
  issuerId: string,
  { id, callback, entityId }: AuthnRequest,
  { nameId, values }: ReturnType<typeof assertionFor>,
  fault: string | undefined,
): string {
  const at = (minutes: number) =>
    new Date(Date.now() + (minutes - (fault === "clock" ? 60 : 0)) * 60_000).toISOString();
  const inResponseTo = id && ` InResponseTo="${id}"`;
  const issuer = `<saml:Issuer>${fault === "issuer" ? "urn:another" : issuerId}</saml:Issuer>`;
  const attributes = Object.entries(values)
    .filter(([, values]) => values[0])
    .map(
      ([name, values]) =>
        `<saml:Attribute Name="${name}">${values.map((value) => `<saml:AttributeValue>${escapeXml(value)}</saml:AttributeValue>`).join("")}</saml:Attribute>`,
    );
  return [
    `<samlp:Response xmlns:samlp="${SAML}:protocol" xmlns:saml="${SAML}:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${at(0)}" Destination="${callback}"${inResponseTo}>`,
    `${issuer}<samlp:Status><samlp:StatusCode Value="${SAML}:status:Success"/></samlp:Status>`,
    `<saml:Assertion ID="_${randomUUID()}" Version="2.0" IssueInstant="${at(0)}">${issuer}`,
    `<saml:Subject><saml:NameID Format="${SAML}:nameid-format:persistent">${escapeXml(nameId)}</saml:NameID>`,
    `<saml:SubjectConfirmation Method="${SAML}:cm:bearer"><saml:SubjectConfirmationData NotOnOrAfter="${at(5)}" Recipient="${callback}"${inResponseTo}/></saml:SubjectConfirmation></saml:Subject>`,
    `<saml:Conditions NotBefore="${at(-1)}" NotOnOrAfter="${at(5)}"><saml:AudienceRestriction><saml:Audience>${fault === "audience" ? "urn:another" : entityId}</saml:Audience></saml:AudienceRestriction></saml:Conditions>`,
    `<saml:AuthnStatement AuthnInstant="${at(0)}"><saml:AuthnContext><saml:AuthnContextClassRef>${SAML}:ac:classes:Password</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>`,
    `${attributes.length > 0 ? `<saml:AttributeStatement>${attributes.join("")}</saml:AttributeStatement>` : ""}</saml:Assertion></samlp:Response>`,
  ].join("");
}

/**
 * A mock of a company's SAML identity provider, which can imitate a vendor's quirks. If the form's `fault` field is
 * "signature", the response is signed with an unknown key, and if it is "unsigned", it is not signed.
 */
export async function companySaml(baseUrl: string, vendor: Vendor = "plain"): Promise<Router> {
  const providerWith = ({ certificate, privateKey }: CertificateAndKey) =>
    samlify.IdentityProvider({
      entityID: baseUrl,
      signingCert: certificate,
      privateKey,
      wantAuthnRequestsSigned: vendor === "shibboleth",
      singleSignOnService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: `${baseUrl}/sso` }],
      singleLogoutService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: `${baseUrl}/slo` }],
    });
  let provider = providerWith(await makeCertificate(365));
  async function buildResponse(authnRequest: AuthnRequest, form: Fields): Promise<string> {
    const xml = responseXml(baseUrl, authnRequest, assertionFor(vendor, authnRequest, form), form.fault);
    const signer = form.fault === "signature" ? providerWith(await makeCertificate(1)) : provider;
    const app = samlify.ServiceProvider({
      entityID: authnRequest.entityId,
      wantAssertionsSigned: true,
      assertionConsumerService: [{ Binding: `${SAML}:bindings:HTTP-POST`, Location: authnRequest.callback }],
    });
    const signed = await signer.createLoginResponse(
      app,
      { extract: { request: { id: authnRequest.id } } },
      "post",
      {},
      () => ({ id: authnRequest.id, context: xml }),
    );
    return form.fault === "unsigned" ? Buffer.from(xml).toString("base64") : signed.context;
  }
  return (
    Router()
      .get("/metadata", (_request, response) => response.type("xml").send(provider.getMetadata()))
      .post("/rotate", async (request, response) => {
        provider = providerWith(await makeCertificate(Number(request.body.days)));
        response.end();
      })
      .get("/sso", (request, response) =>
        response.send(
          formPage("Stand-in for your company", request.originalUrl, { ...EMPLOYEE, signInName: "", fault: "" }),
        ),
      )
      .post("/sso", async (request, response) => {
        const authnRequest = readRequest(String(request.query.SAMLRequest));
        if (vendor === "shibboleth" && !(await isSigned(request.originalUrl, authnRequest)))
          response.status(400).send("The request must be signed.");
        else
          response.send(
            postingPage(authnRequest.callback, {
              SAMLResponse: await buildResponse(authnRequest, request.body),
              RelayState: String(request.query.RelayState),
            }),
          );
      })
      // IdP-initiated sign-in, as from an app's tile on the provider's dashboard: an unsolicited response with no
      // RelayState.
      .post("/tile", async ({ body }, response) => {
        const SAMLResponse = await buildResponse({ id: "", callback: body.callback, entityId: body.entityId }, body);
        response.send(postingPage(body.callback, { SAMLResponse }));
      })
  );
}
