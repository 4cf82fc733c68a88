import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { text } from "../../base/http/fields.ts";
import { line } from "../../base/http/normalized-fields.ts";
import { invalidInput, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { type Connection, mapping, type ProviderVersion, providerVersion, reasonOf } from "./connection.ts";
import { discoverOidc, discoverSaml } from "./discover.ts";
import { withRequestKey } from "./request-key.ts";

export const VENDORS = ["entra", "okta", "google", "other"] as const;

export const edits = z
  .strictObject({
    name: line(100),
    vendor: z.enum(VENDORS).meta({ description: "The vendor whose setup guide the portal shows." }),
    tileApp: line(100).meta({
      description: "The browser app that our tile on the provider's dashboard opens. A change needs no test.",
    }),
    discoveryUrl: line(2000).meta({ description: "For OIDC, the URL of the issuer or of its discovery document." }),
    clientId: line(255),
    clientSecret: line(1000).meta({ description: "The OIDC client secret. It is never returned." }),
    metadataUrl: line(2000).meta({
      description: "For SAML, the metadata URL. Rotated certificates are fetched from it.",
    }),
    metadataXml: text(1_100_000),
    metadataFile: z.base64().meta({ description: "The bytes of a SAML metadata file, in any text encoding." }),
    mapping,
  })
  .partial();

export type Edits = z.output<typeof edits>;

async function asFieldError<T>(field: string, work: Promise<T>): Promise<T> {
  return work.catch((error) => {
    throw invalidInput({ [field]: [reasonOf(error)] });
  });
}

async function editOidc(
  { outbound, vault }: Sso,
  before: Connection | undefined,
  given: Edits,
): Promise<Connection | undefined> {
  if (!given.discoveryUrl && !given.clientId && !given.clientSecret) return before;
  const known = before?.kind === "oidc" ? before : undefined;
  const [discoveryUrl, clientId] = [given.discoveryUrl ?? known?.discoveryUrl, given.clientId ?? known?.clientId];
  if (!discoveryUrl || !clientId)
    throw invalidInput({ [discoveryUrl ? "clientId" : "discoveryUrl"]: [message("api.field.required")] });
  const found = await asFieldError("discoveryUrl", discoverOidc(outbound, discoveryUrl));
  // Reuse the stored secret only while the token endpoint stays the same. Otherwise an admin could learn the secret by
  // pointing the provider at a token endpoint that they control.
  const storedSecret = found.tokenUrl === known?.tokenUrl ? known.sealedSecret : undefined;
  const sealedSecret = given.clientSecret ? vault.seal("client secret", given.clientSecret) : storedSecret;
  if (!sealedSecret) throw invalidInput({ clientSecret: [message("api.field.required")] });
  return { ...found, clientId, sealedSecret };
}

async function editSaml(sso: Sso, before: Connection | undefined, given: Edits): Promise<Connection | undefined> {
  const read = async (field: keyof Edits, source: string | Buffer) =>
    withRequestKey(sso.vault, await asFieldError(field, discoverSaml(sso.outbound, source)), before);
  if (given.metadataUrl) return read("metadataUrl", given.metadataUrl);
  if (given.metadataFile) return read("metadataFile", Buffer.from(given.metadataFile, "base64"));
  // Pasted text is already decoded. The byte-order mark makes the parser read it as UTF-8, whatever encoding its XML
  // declaration names.
  if (given.metadataXml) return read("metadataXml", Buffer.from(`\ufeff${given.metadataXml.trim()}`));
  return before;
}

/**
 * Returns the new version of the provider's settings that these edits produce, or undefined if they change neither the
 * connection nor the claim mapping. The caller stores it as `staged`: not in use until it is tested and activated.
 */
export async function stageEdits(
  sso: Sso,
  row: Pick<TenantProvider, "kind" | "live" | "staged">,
  given: Edits,
): Promise<ProviderVersion | undefined> {
  if (given.tileApp && sso.config.apps.get(given.tileApp)?.type !== "browser")
    throw invalidInput({ tileApp: ["Must be a browser app"] });
  const fields = Object.keys(given).filter((field) => !["name", "vendor", "tileApp"].includes(field));
  if (fields.length === 0) return undefined;
  const allowedFields = { oidc: /^(discovery|client|mapping)/, saml: /^(metadata|mapping)/, firebase: /^$/ }[row.kind];
  const invalidField = fields.find((field) => !allowedFields.test(field));
  if (invalidField) throw invalidInput({ [invalidField]: [`Not a field of a ${row.kind} provider`] });

  const before = providerVersion.nullable().parse(row.staged ?? row.live);
  const connection = await (row.kind === "oidc" ? editOidc : editSaml)(sso, before?.connection, given);
  const liveIssuer = providerVersion.nullable().parse(row.live)?.connection?.issuer;
  if (liveIssuer && connection?.issuer !== liveIssuer) {
    throw new Problem(409, "ISSUER_CHANGED", message("api.issuerChanged"));
  }
  return { stamp: randomUUID(), connection, mapping: given.mapping ?? before?.mapping ?? { roles: {} } };
}
