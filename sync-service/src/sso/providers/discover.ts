import { z } from "zod";
import { parseStorableJson } from "../../base/db/storable.ts";
import { message } from "../../base/messages.ts";
import type { OutboundGuard } from "../../base/outbound/guard.ts";
import { type OidcConnection, type SamlConnection, SetupError } from "./connection.ts";
import { readSamlMetadata } from "./saml-metadata.ts";

const WELL_KNOWN = "/.well-known/openid-configuration";

const discovery = z.object({
  // Commas are rejected because Keycloak would read the value as a list of several issuers.
  issuer: z.string().regex(/^[^,]{1,255}$/),
  authorization_endpoint: z.string(),
  token_endpoint: z.string(),
  userinfo_endpoint: z.string().optional(),
  jwks_uri: z.string(),
  token_endpoint_auth_methods_supported: z.array(z.string()).default(["client_secret_basic"]),
  scopes_supported: z.array(z.string()).default([]),
});

export async function download(guard: OutboundGuard, url: string): Promise<Buffer> {
  const { status, body } = await guard.fetch(url);
  if (status !== 200) throw new SetupError(message("api.sso.badStatus", { url, status }));
  return body;
}

export function tryParseJson(body: Buffer): unknown {
  try {
    return parseStorableJson(new TextDecoder().decode(body));
  } catch {
    return undefined;
  }
}

/** Reads an OIDC provider's discovery document. `given` can be the issuer's URL or the URL of the document itself. */
export async function discoverOidc(
  guard: OutboundGuard,
  given: string,
): Promise<Omit<OidcConnection, "clientId" | "sealedSecret">> {
  const discoveryUrl = given.includes(WELL_KNOWN) ? given : given.replace(/\/+$/, "") + WELL_KNOWN;
  const { data } = discovery.safeParse(tryParseJson(await download(guard, discoveryUrl)));
  if (!data) throw new SetupError(message("api.sso.notDiscovery", { url: discoveryUrl }));
  if (data.issuer.includes("{tenantid}")) throw new SetupError(message("api.sso.entraCommon"));
  const endpoints = {
    authorizationUrl: data.authorization_endpoint,
    tokenUrl: data.token_endpoint,
    userInfoUrl: data.userinfo_endpoint,
    jwksUrl: data.jwks_uri,
  };
  for (const url of Object.values(endpoints)) if (url !== undefined) await guard.check(url);
  return {
    kind: "oidc",
    discoveryUrl,
    issuer: data.issuer,
    ...endpoints,
    authMethod: data.token_endpoint_auth_methods_supported.includes("client_secret_basic")
      ? "client_secret_basic"
      : "client_secret_post",
    scopes: `openid profile email${data.scopes_supported.includes("groups") ? " groups" : ""}`,
  };
}

/** Reads a SAML provider's metadata. `source` is either the metadata's URL or its content. */
export async function discoverSaml(guard: OutboundGuard, source: string | Uint8Array): Promise<SamlConnection> {
  const connection = readSamlMetadata(typeof source === "string" ? await download(guard, source) : source);
  await guard.check(connection.ssoUrl);
  return typeof source === "string" ? { ...connection, metadataUrl: source } : connection;
}
