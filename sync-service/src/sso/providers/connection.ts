import { z } from "zod";
import { text } from "../../base/http/fields.ts";
import { english, type Message, toMessage } from "../../base/messages.ts";
import { OutboundError } from "../../base/outbound/guard.ts";

export const oidcConnection = z.object({
  kind: z.literal("oidc"),
  discoveryUrl: z.string(),
  clientId: z.string(),
  sealedSecret: z.string(),
  issuer: z.string(),
  authorizationUrl: z.string(),
  tokenUrl: z.string(),
  userInfoUrl: z.string().optional(),
  jwksUrl: z.string(),
  authMethod: z.enum(["client_secret_basic", "client_secret_post"]),
  scopes: z.string(),
});

export const samlConnection = z.object({
  kind: z.literal("saml"),
  metadataUrl: z.string().optional(),
  /** The identity provider's SAML entity id. */
  issuer: z.string(),
  ssoUrl: z.string(),
  binding: z.enum(["redirect", "post"]),
  certificates: z.array(z.string()),
  wantsSignedRequests: z.boolean().optional(),
  /** The encrypted private key that signs our SAML requests. `ourCertificate` is the matching certificate. */
  sealedSecret: z.string().optional(),
  ourCertificate: z.string().optional(),
});

const claimName = text(300).optional();

export const mapping = z.strictObject({
  email: claimName,
  firstName: claimName,
  lastName: claimName,
  groups: claimName,
  roles: z
    .record(text(300), z.enum(["ADMIN", "MEMBER", "CLIENT"]))
    .refine((roles) => Object.keys(roles).length <= 100, { error: "Must map at most 100 groups" })
    .default({})
    .meta({
      description: "The tenant role for each group. The highest applies. A user in no mapped group is a MEMBER.",
    }),
});

/**
 * One version of a provider's settings. Each edit creates a version with a new random `stamp`, and that version must
 * pass a test sign-in before it can be activated.
 */
export const providerVersion = z.object({
  stamp: z.string(),
  connection: z.union([oidcConnection, samlConnection]).optional(),
  mapping,
});

export type OidcConnection = z.output<typeof oidcConnection>;
export type SamlConnection = z.output<typeof samlConnection>;
export type Connection = OidcConnection | SamlConnection;
export type Mapping = z.output<typeof mapping>;
export type ProviderVersion = z.output<typeof providerVersion>;

/**
 * A problem with the tenant's identity provider that the tenant's admin can fix. The message is shown to that admin.
 */
export class SetupError extends Error {
  readonly reason: Message;

  constructor(reason: Message) {
    super(english(reason));
    this.reason = reason;
  }
}

/** Returns the message to show the tenant's admin for an error caused by their provider. Rethrows any other error. */
export function reasonOf(error: unknown): Message {
  if (error instanceof SetupError) return error.reason;
  if (error instanceof OutboundError) return toMessage(error.message);
  throw error;
}
