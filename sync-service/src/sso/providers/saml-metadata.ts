import { X509Certificate } from "node:crypto";
import { DOMParser, type Element } from "@xmldom/xmldom";
import { isStorable } from "../../base/db/storable.ts";
import { message } from "../../base/messages.ts";
import { decodeText } from "../../base/runtime/text-files.ts";
import { type SamlConnection, SetupError } from "./connection.ts";

export const MAX_METADATA_BYTES = 1024 * 1024;

const METADATA = "urn:oasis:names:tc:SAML:2.0:metadata";
const SIGNATURE = "http://www.w3.org/2000/09/xmldsig#";
const BINDING = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-";

function decode(bytes: Uint8Array): string {
  const declared = /^\s*<\?xml[^>]*encoding=["']([\w-]+)/.exec(
    Buffer.from(bytes.subarray(0, 200)).toString("latin1"),
  )?.[1];
  try {
    // A file that was pasted or re-saved can still declare UTF-16 although it no longer is. So when the declaration
    // names any UTF encoding, or none, detect the encoding from the bytes.
    return /^utf/i.test(declared ?? "utf") ? decodeText(Buffer.from(bytes)) : new TextDecoder(declared).decode(bytes);
  } catch {
    throw new SetupError(message("api.sso.metadataEncoding", { encoding: String(declared) }));
  }
}

function parse(bytes: Uint8Array): ReturnType<DOMParser["parseFromString"]> {
  if (bytes.length > MAX_METADATA_BYTES) throw new SetupError(message("api.sso.metadataTooLarge"));
  const xml = decode(bytes).trim();
  if (/<!(DOCTYPE|ENTITY)/i.test(xml)) throw new SetupError(message("api.sso.metadataDtd"));
  const refuse = (level: string, message: string) => {
    if (level !== "warning") throw new Error(message);
  };
  try {
    return new DOMParser({ onError: refuse }).parseFromString(xml, "text/xml");
  } catch {
    throw new SetupError(message("api.sso.metadataMalformed"));
  }
}

function signingCertificates(provider: Element): string[] {
  const keys = [...provider.getElementsByTagNameNS(METADATA, "KeyDescriptor")].filter(
    (key) => key.getAttribute("use") !== "encryption",
  );
  const texts = keys
    .flatMap((key) => [...key.getElementsByTagNameNS(SIGNATURE, "X509Certificate")])
    .map((node) => node.textContent ?? "");
  const certificates = [...new Set(texts.map((text) => text.replace(/-----[A-Z ]+-----|\s/g, "")))];
  if (certificates.length === 0) throw new SetupError(message("api.sso.metadataNoCertificate"));
  try {
    latestExpiry(certificates);
  } catch {
    throw new SetupError(message("api.sso.metadataBadCertificate"));
  }
  return certificates;
}

export function latestExpiry(certificates: string[]): Date {
  return new Date(
    Math.max(...certificates.map((base64) => Date.parse(new X509Certificate(Buffer.from(base64, "base64")).validTo))),
  );
}

/**
 * Parses an identity provider's SAML metadata. Elements are found by XML namespace, so prefixes, wrapper elements and
 * descriptors for other roles make no difference.
 */
export function readSamlMetadata(bytes: Uint8Array): SamlConnection {
  const entities = [...parse(bytes).getElementsByTagNameNS(METADATA, "EntityDescriptor")];
  const providers = entities.flatMap((entity) => {
    const [role] = entity.getElementsByTagNameNS(METADATA, "IDPSSODescriptor");
    return role ? { issuer: entity.getAttribute("entityID")?.trim(), role } : [];
  });
  const [provider] = providers;
  if (!provider?.issuer) throw new SetupError(message("api.sso.metadataNoProvider"));
  if (providers.length > 1) throw new SetupError(message("api.sso.metadataManyProviders", { count: providers.length }));

  const services = [...provider.role.getElementsByTagNameNS(METADATA, "SingleSignOnService")];
  const locationFor = (name: string) =>
    services
      .find((service) => service.getAttribute("Binding") === BINDING + name)
      ?.getAttribute("Location")
      ?.trim();
  const ssoUrl = locationFor("Redirect") || locationFor("POST");
  if (!ssoUrl) throw new SetupError(message("api.sso.metadataNoAddress"));
  const certificates = signingCertificates(provider.role);
  if (![provider.issuer, ssoUrl, ...certificates].every(isStorable))
    throw new SetupError(message("api.sso.metadataCharacter"));
  return {
    kind: "saml",
    issuer: provider.issuer,
    ssoUrl,
    binding: locationFor("Redirect") ? "redirect" : "post",
    certificates,
    ...(/^\s*(true|1)\s*$/.test(provider.role.getAttribute("WantAuthnRequestsSigned") ?? "") && {
      wantsSignedRequests: true,
    }),
  };
}

const escapeXml = (text: string) => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);

/**
 * Builds our service provider metadata. `callbacks` has the URL for real sign-ins first and the URL for tests second.
 */
export function writeOurMetadata(entityId: string, callbacks: string[], certificate?: string): string {
  const key = certificate
    ? `    <KeyDescriptor use="signing"><KeyInfo xmlns="${SIGNATURE}"><X509Data><X509Certificate>${certificate}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>\n`
    : "";
  const services = callbacks.map(
    (url, index) =>
      `    <AssertionConsumerService index="${index}" Binding="${BINDING}POST" Location="${escapeXml(url)}"/>`,
  );
  return `<?xml version="1.0" encoding="UTF-8"?>
<EntityDescriptor xmlns="${METADATA}" entityID="${escapeXml(entityId)}">
  <SPSSODescriptor AuthnRequestsSigned="${certificate !== undefined}" WantAssertionsSigned="true" protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
${key}${services.join("\n")}
  </SPSSODescriptor>
</EntityDescriptor>
`;
}
