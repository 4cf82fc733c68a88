import { DAY, fromNow } from "../../base/runtime/time.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { Connection, SamlConnection } from "./connection.ts";

/**
 * Adds a key for signing SAML requests to the connection, if the identity provider wants signed requests. An existing
 * key is reused, because the provider already has its certificate.
 */
export async function withRequestKey(
  vault: Vault,
  connection: SamlConnection,
  before: Connection | undefined,
): Promise<SamlConnection> {
  if (!connection.wantsSignedRequests || connection.binding !== "redirect") return connection;
  if (before?.kind === "saml" && before.ourCertificate)
    return { ...connection, sealedSecret: before.sealedSecret, ourCertificate: before.ourCertificate };
  const { generate } = await import("selfsigned");
  const generated = await generate([{ name: "commonName", value: "Cloaksync" }], {
    keySize: 2048,
    algorithm: "sha256",
    notAfterDate: fromNow(3650 * DAY),
  });
  const ourCertificate = generated.cert.replace(/-----[A-Z ]+-----|\s/g, "");
  return { ...connection, sealedSecret: vault.seal("client secret", generated.private), ourCertificate };
}
