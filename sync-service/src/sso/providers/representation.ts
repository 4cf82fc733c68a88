import { z } from "zod";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { ProviderKind, ProviderStatus } from "../../base/db/generated/enums.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { timestamp } from "../../base/http/fields.ts";
import { english, fromStored, messageSchema, toMessage } from "../../base/messages.ts";
import { mapping, setup } from "./connection.ts";
import { ourSide } from "./our-side.ts";
import { lastExpiry } from "./saml-metadata.ts";

const version = z.object({
  issuer: z.string().nullable(),
  discoveryUrl: z.string().optional(),
  clientId: z.string().optional(),
  metadataUrl: z.string().optional(),
  certificateExpiresAt: timestamp.optional(),
  ourCertificate: z
    .string()
    .optional()
    .meta({ description: "Of the key that signs our requests, if the provider wants them signed." }),
  mapping,
});

export const provider = z
  .object({
    id: z.string().meta({ description: "`keycloak` for Keycloak's own login." }),
    name: z.string(),
    kind: z.enum(ProviderKind),
    status: z.enum(ProviderStatus),
    alias: z.string().nullable(),
    isDefault: z.boolean(),
    vendor: z.string().nullable(),
    tileApp: z.string().nullable(),
    subjectWarning: z
      .string()
      .nullable()
      .meta({ description: "The tested version would change people's subjects. Activating it needs `confirm`." }),
    subjectWarningMessage: messageSchema.optional(),
    live: version.nullable().meta({ description: "What signs people in." }),
    staged: version
      .extend({ tested: z.boolean() })
      .nullable()
      .meta({ description: "What will, after a test and activation." }),
    ourSide: z
      .object({
        callbackUrl: z.string(),
        testCallbackUrl: z.string(),
        entityId: z.string(),
        metadataUrl: z.string(),
        startUrl: z.string().meta({ description: "Where a tile leads. For OIDC, the initiate login URI." }),
      })
      .nullable(),
    lastValidatedAt: timestamp.nullable(),
    failure: z.string().nullable(),
    failureMessage: messageSchema.optional(),
  })
  .meta({ id: "IdentityProvider" });

export type Provider = z.output<typeof provider>;

/** Field by field, so that the secret cannot come along. */
function showVersion(stored: unknown): z.output<typeof version> {
  const { connection, mapping } = setup.parse(stored);
  if (!connection) return { issuer: null, mapping };
  const { issuer } = connection;
  return connection.kind === "oidc"
    ? { issuer, discoveryUrl: connection.discoveryUrl, clientId: connection.clientId, mapping }
    : {
        issuer,
        metadataUrl: connection.metadataUrl,
        ourCertificate: connection.ourCertificate,
        certificateExpiresAt: lastExpiry(connection.certificates).toISOString(),
        mapping,
      };
}

export function showFailure(stored: string | null): Pick<Provider, "failure" | "failureMessage"> {
  const failureMessage = stored === null ? undefined : fromStored(stored);
  return { failure: failureMessage ? english(failureMessage) : null, failureMessage };
}

export function showProvider(row: TenantProvider, defaultId: string | null, addresses: Addresses): Provider {
  const { id, name, kind, status, alias } = row;
  const tested = row.staged ? setup.parse(row.staged).stamp === row.testedStamp : false;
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

export function ownLogin(defaultId: string | null): Provider {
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
