import { expect, it } from "vitest";
import { makeCertificate } from "../../../../dev/stand-ins/certificates.ts";
import { readSamlMetadata } from "./saml-metadata.ts";

const [first, second, other] = (await Promise.all([30, 400, 9].map(makeCertificate))).map(
  ({ certificate }) => certificate,
);
const key = (certificate, use = 'use="signing"') =>
  `<md:KeyDescriptor ${use}><ds:KeyInfo><ds:X509Data><ds:X509Certificate>${certificate}</ds:X509Certificate></ds:X509Data></ds:KeyInfo></md:KeyDescriptor>`;
const NAMESPACES = 'xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"';
const plain = `<md:EntityDescriptor ${NAMESPACES} entityID="urn:idp:zürich"><md:IDPSSODescriptor>${key(first)}${key(second, "")}
<md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://idp.test/post"/>
<md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.test/sso?a=1&amp;b=2"/>
</md:IDPSSODescriptor></md:EntityDescriptor>`;
const declaring = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\n${plain}`;
const read = (content) => readSamlMetadata(Buffer.from(content));

it.each([
  ["plain", plain],
  ["with a byte-order mark and Windows line ends", `\ufeff${declaring("UTF-8").replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\ufeff${declaring("UTF-16")}`, "utf16le")],
  ["in big-endian UTF-16 without a byte-order mark", Buffer.from(declaring("UTF-16"), "utf16le").swap16()],
  ["pasted from a UTF-16 file, after a blank line", `\n${declaring("utf-16")}`],
  ["in Latin-1", Buffer.from(declaring("ISO-8859-1"), "latin1")],
  ["without prefixes", plain.replace("xmlns:md", "xmlns").replaceAll("md:", "")],
  [
    "inside an EntitiesDescriptor that has another entity",
    `<md:EntitiesDescriptor ${NAMESPACES}><md:EntityDescriptor entityID="app"/>${plain}</md:EntitiesDescriptor>`,
  ],
  [
    "with other role descriptors",
    plain.replace("<md:IDPSSO", `<md:RoleDescriptor>${key(other)}</md:RoleDescriptor>$&`),
  ],
  ["with a key for encryption", plain.replace("<md:SingleSignOn", `${key(other, 'use="encryption"')}$&`)],
  ["with a wrapped certificate", plain.replace(first, first.replace(/.{64}/g, "$&\n  "))],
])("reads metadata %s", (_, content) => {
  expect(read(content)).toEqual({
    kind: "saml",
    issuer: "urn:idp:zürich",
    ssoUrl: "https://idp.test/sso?a=1&b=2",
    binding: "redirect",
    certificates: [first, second],
  });
});

it.each([
  [`<!DOCTYPE a [<!ENTITY x SYSTEM "file:///etc/passwd">]>${plain}`, /DTD/],
  [plain.slice(0, -30), /well-formed/],
  [plain.replaceAll("IDPSSO", "SPSSO"), /no identity provider/],
  [`<md:EntitiesDescriptor ${NAMESPACES}>${plain}${plain}</md:EntitiesDescriptor>`, /2 identity providers/],
  [plain.replace(key(first) + key(second, ""), ""), /no signing certificate/],
  [plain.replace("zürich", "z&#0;rich"), /does not allow/],
  [plain.replace(first, "AAAA"), /cannot be read/],
  [plain + " ".repeat(1024 * 1024), /larger than 1 MB/],
])("rejects invalid metadata and says why %#", (content, message) => expect(() => read(content)).toThrow(message));
