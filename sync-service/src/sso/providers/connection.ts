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
  /** The IdP's entity id. */
  issuer: z.string(),
  ssoUrl: z.string(),
  binding: z.enum(["redirect", "post"]),
  certificates: z.array(z.string()),
  wantsSignedRequests: z.boolean().optional(),
  /** The key that signs them, and its certificate. */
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
    .meta({ description: "The tenant role for each group. The highest wins, and somebody in none is a MEMBER." }),
});

/** One version of a provider. An edit makes a new one with a new stamp, which must pass a test of its own. */
export const setup = z.object({
  stamp: z.string(),
  connection: z.union([oidcConnection, samlConnection]).optional(),
  mapping,
});

export type OidcConnection = z.output<typeof oidcConnection>;
export type SamlConnection = z.output<typeof samlConnection>;
export type Connection = OidcConnection | SamlConnection;
export type Mapping = z.output<typeof mapping>;
export type Setup = z.output<typeof setup>;

/** Something about the other side that its admin can mend. The message is for them. */
export class SetupError extends Error {
  readonly reason: Message;

  constructor(reason: Message) {
    super(english(reason));
    this.reason = reason;
  }
}

/** What to tell the admin of an error on the other side. Any other error is thrown on. */
export function reasonOf(error: unknown): Message {
  if (error instanceof SetupError) return error.reason;
  if (error instanceof OutboundError) return toMessage(error.message);
  throw error;
}
