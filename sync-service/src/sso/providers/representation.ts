import { z } from "zod";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { ProviderKind, ProviderStatus } from "../../base/db/generated/enums.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { timestamp } from "../../base/http/fields.ts";
import { english, fromStored, messageSchema, toMessage } from "../../base/messages.ts";
import { mapping, providerVersion } from "./connection.ts";
import { ourSide } from "./our-side.ts";
import { latestExpiry } from "./saml-metadata.ts";

const version = z.object({
  issuer: z.string().nullable(),
  discoveryUrl: z.string().optional(),
  clientId: z.string().optional(),
  metadataUrl: z.string().optional(),
  certificateExpiresAt: timestamp.optional(),
  ourCertificate: z.string().optional().meta({
    description: "The certificate of the key that signs our SAML requests, if the provider wants them signed.",
  }),
  mapping,
});

export const provider = z
  .object({
    id: z.string().meta({ description: "Keycloak's built-in login has the id `keycloak`." }),
    name: z.string(),
    kind: z.enum(ProviderKind),
    status: z.enum(ProviderStatus),
    alias: z.string().nullable(),
    isDefault: z.boolean(),
    vendor: z.string().nullable(),
    tileApp: z.string().nullable(),
    subjectWarning: z.string().nullable().meta({
      description: "Set if the tested version would change users' subjects. Activating it then needs `confirm`.",
    }),
    subjectWarningMessage: messageSchema.optional(),
    live: version.nullable().meta({ description: "The version that users currently sign in with." }),
    staged: version
      .extend({ tested: z.boolean() })
      .nullable()
      .meta({ description: "The edited version, which replaces `live` once it is tested and activated." }),
    ourSide: z
      .object({
        callbackUrl: z.string(),
        testCallbackUrl: z.string(),
        entityId: z.string(),
        metadataUrl: z.string(),
        startUrl: z
          .string()
          .meta({ description: "The URL for our tile on the provider's dashboard. For OIDC, the initiate login URI." }),
      })
      .nullable(),
    lastValidatedAt: timestamp.nullable(),
    failure: z.string().nullable(),
    failureMessage: messageSchema.optional(),
  })
  .meta({ id: "IdentityProvider" });

export type Provider = z.output<typeof provider>;

/** Copies the fields one by one, so that the stored secret can never end up in a response. */
function showVersion(stored: unknown): z.output<typeof version> {
  const { connection, mapping } = providerVersion.parse(stored);
  if (!connection) return { issuer: null, mapping };
  const { issuer } = connection;
  return connection.kind === "oidc"
    ? { issuer, discoveryUrl: connection.discoveryUrl, clientId: connection.clientId, mapping }
    : {
        issuer,
        metadataUrl: connection.metadataUrl,
        ourCertificate: connection.ourCertificate,
        certificateExpiresAt: latestExpiry(connection.certificates).toISOString(),
        mapping,
      };
}

export function showFailure(stored: string | null): Pick<Provider, "failure" | "failureMessage"> {
  const failureMessage = stored === null ? undefined : fromStored(stored);
  return { failure: failureMessage ? english(failureMessage) : null, failureMessage };
}

export function showProvider(row: TenantProvider, defaultId: string | null, addresses: Addresses): Provider {
  const { id, name, kind, status, alias } = row;
  const tested = row.staged ? providerVersion.parse(row.staged).stamp === row.testedStamp : false;
  const subjectWarning = tested ? row.subjectWarning : null;
  return {
    id,
    name,
    kind,
    status,
    alias,
    ...showFailure(row.failure),
    isDefault: id === defaultId,
    vendor: row.vendor,
    tileApp: row.tileApp,
    subjectWarning,
    subjectWarningMessage: subjectWarning ? toMessage(subjectWarning) : undefined,
    live: row.live ? showVersion(row.live) : null,
    staged: row.staged ? { ...showVersion(row.staged), tested } : null,
    ourSide: kind === "firebase" ? null : ourSide(addresses, row),
    lastValidatedAt: row.lastValidatedAt?.toISOString() ?? null,
  };
}

export function builtInLogin(defaultId: string | null): Provider {
  return {
    id: "keycloak",
    name: "Email and password",
    kind: "oidc",
    status: "active",
    isDefault: defaultId === null,
    vendor: null,
    tileApp: null,
    subjectWarning: null,
    alias: null,
    live: null,
    staged: null,
    ourSide: null,
    lastValidatedAt: null,
    failure: null,
  };
}
