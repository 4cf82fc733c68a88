import { createPrivateKey } from "node:crypto";
import express from "express";
import { COMPANY_CLIENT, companyOidc, ENTRA_DIRECTORY } from "./company-oidc.ts";
import { companySaml } from "./company-saml.ts";
import { dnsStandIn } from "./dns.ts";
import { listPage } from "./page.ts";
import { socialStandIn } from "./social.ts";
import { apple, google, telegram } from "./social-providers.ts";
import { whatsAppStandIn } from "./whatsapp.ts";

// The entry point of the stand-ins: local mocks of the outside services that Cloaksync talks to, all on one port.
const { env } = process;
const baseUrl = env.STAND_INS_URL ?? "";
const app = express();
const form = express.urlencoded();

for (const [name, vendor] of Object.entries({ google, apple, telegram }))
  app.use(`/${name}`, form, await socialStandIn(vendor(baseUrl, env), createPrivateKey(env.SIGNING_KEY ?? "")));
app.use("/whatsapp", whatsAppStandIn(env));
for (const name of ["company", "other-company"]) app.use(`/${name}/oidc`, await companyOidc(`${baseUrl}/${name}/oidc`));
for (const [path, vendor] of [
  [`/entra/${ENTRA_DIRECTORY}/v2.0`, "entra"],
  ["/adfs", "adfs"],
  ["/authelia", "authelia"],
] as const)
  app.use(path, await companyOidc(baseUrl + path, vendor));
app.use("/entra-saml", form, await companySaml(`${baseUrl}/entra-saml`, "entra"));
app.use("/shibboleth", form, await companySaml(`${baseUrl}/shibboleth`, "shibboleth"));
app.use("/company/saml", form, await companySaml(`${baseUrl}/company/saml`));
app.use("/dns", form, dnsStandIn(Number(new URL(baseUrl).port)));
app.get("/", (_request, response) =>
  response.send(
    listPage("Stand-ins", [
      `WhatsApp's messages: ${baseUrl}/whatsapp`,
      `Publish a TXT record: ${baseUrl}/dns`,
      `A company's OIDC provider: ${baseUrl}/company/oidc, with the client id ${COMPANY_CLIENT.id} and the secret ${COMPANY_CLIENT.secret}`,
      `A company's SAML metadata: ${baseUrl}/company/saml/metadata`,
    ]),
  ),
);
app.listen(Number(new URL(baseUrl).port), "127.0.0.1");
