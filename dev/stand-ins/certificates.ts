import { generate } from "selfsigned";

export interface CertificateAndKey {
  /** The certificate in base64 without PEM headers, as it appears in SAML metadata. */
  certificate: string;
  privateKey: string;
}

export async function makeCertificate(daysValid: number): Promise<CertificateAndKey> {
  const notAfterDate = new Date(Date.now() + daysValid * 86_400_000);
  const made = await generate([{ name: "commonName", value: "Stand-in" }], {
    keySize: 2048,
    algorithm: "sha256",
    notAfterDate,
  });
  return { certificate: made.cert.replace(/-----[A-Z ]+-----|\s/g, ""), privateKey: made.private };
}
