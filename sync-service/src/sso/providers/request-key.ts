import { DAY, fromNow } from "../../base/runtime/time.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { Connection, SamlConnection } from "./connection.ts";

/** Gives a connection the key to sign requests with, if its provider wants that. One that it has had stays, since the other side has it. */
export async function withRequestKey(
  vault: Vault,
  connection: SamlConnection,
  before: Connection | undefined,
): Promise<SamlConnection> {
  if (!connection.wantsSignedRequests || connection.binding !== "redirect") return connection;
  if (before?.kind === "saml" && before.ourCertificate)
    return { ...connection, sealedSecret: before.sealedSecret, ourCertificate: before.ourCertificate };
  const { generate } = await import("selfsigned");
  const made = await generate([{ name: "commonName", value: "Cloaksync" }], {
    keySize: 2048,
    algorithm: "sha256",
    notAfterDate: fromNow(3650 * DAY),
  });
  const ourCertificate = made.cert.replace(/-----[A-Z ]+-----|\s/g, "");
  return { ...connection, sealedSecret: vault.seal("client secret", made.private), ourCertificate };
}
