import { createHash, createPrivateKey } from "node:crypto";
import type IdentityProviderRepresentation from "@keycloak/keycloak-admin-client/lib/defs/identityProviderRepresentation.js";
import { z } from "zod";
import { type ProviderDefinition, putProvider } from "../../base/keycloak/providers.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import type { Plan } from "./plan.ts";
import type { RealmContext } from "./realm-context.ts";

const optional = z.string().optional();

function isAppleKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).asymmetricKeyDetails?.namedCurve === "prime256v1";
  } catch {
    return false;
  }
}

export const providerSettings = z.object({
  GOOGLE_CLIENT_ID: optional.describe("The id of your OAuth client at Google."),
  GOOGLE_CLIENT_SECRET: optional.describe("The secret of your OAuth client at Google."),
  APPLE_CLIENT_ID: optional.describe("Your Services ID at Apple."),
  APPLE_TEAM_ID: optional.describe("The id of your Apple developer team."),
  APPLE_KEY_ID: optional.describe("The id of your key for Sign in with Apple."),
  APPLE_PRIVATE_KEY: z
    .string()
    .transform((pem) => pem.replaceAll("\\n", "\n"))
    .refine(isAppleKey, { error: "must be the text of the .p8 file" })
    .optional()
    .describe("The text of that key's .p8 file."),
  TELEGRAM_CLIENT_ID: optional.describe("The client id from your Telegram bot's web login settings."),
  TELEGRAM_CLIENT_SECRET: optional.describe("The client secret from your Telegram bot's web login settings."),
  WHATSAPP_PHONE_NUMBER_ID: optional.describe("The id of the WhatsApp business phone number that sends the codes."),
  WHATSAPP_ACCESS_TOKEN: optional.describe("The access token of a WhatsApp system user."),
  WHATSAPP_TEMPLATE: optional.describe("The name of your approved authentication template."),
  WHATSAPP_COUNTRY_CODES: z
    .string()
    .regex(/^\+?\d+([\s,]+\+?\d+)*$/, { error: "must be calling codes like 34,44" })
    .optional()
    .describe("The calling codes of the countries that codes may be sent to, such as `34,44`."),
  WHATSAPP_LANGUAGES: z.string().default("en_US,es").describe("The languages in which the template is approved."),
  STAND_INS_URL: optional.describe(
    "Set only by the local stack, whose stand-ins (local mocks) replace the real providers. In production, the service refuses to start with it.",
  ),
});

export type ProviderSettings = z.output<typeof providerSettings>;

/** Returns true if all of a provider's settings are set, and false if none is. Throws if only some are set. */
function isSet(settings: ProviderSettings, ...names: (keyof ProviderSettings)[]): boolean {
  const missing = names.filter((name) => !settings[name]);
  if (missing.length > 0 && missing.length < names.length)
    throw new SettingsError(`${missing.join(" and ")} must be set too`);
  return missing.length === 0;
}

function oidc(issuer: string, [authorization, token, keys]: string[]): Record<string, string> {
  const endpoints = { authorizationUrl: issuer + authorization, tokenUrl: issuer + token, jwksUrl: issuer + keys };
  return {
    issuer,
    ...endpoints,
    useJwksUrl: "true",
    validateSignature: "true",
    disableUserInfo: "true",
    clientAuthMethod: "client_secret_post",
  };
}

export function socialProviders(settings: ProviderSettings): Record<string, ProviderDefinition | false> {
  const standIns = settings.STAND_INS_URL;
  const baseUrlOf = (name: string, real: string) => (standIns ? `${standIns}/${name}` : real);
  const define = (alias: string, name: string, providerId: string, config: ProviderDefinition["config"]) => ({
    alias,
    providerId,
    displayName: standIns ? `${name} (stand-in)` : name,
    enabled: true,
    hideOnLogin: false,
    config,
  });
  return {
    // Keycloak's Google provider hard-codes Google's URLs, so the local mock uses the generic OIDC provider instead.
    google:
      isSet(settings, "GOOGLE_CLIENT_ID", "GOOGLE_CLIENT_SECRET") &&
      define("google", "Google", standIns ? "oidc" : "google", {
        ...(standIns && {
          ...oidc(`${standIns}/google`, ["/auth", "/token", "/keys"]),
          defaultScope: "openid profile email",
        }),
        guiOrder: "1",
        clientId: settings.GOOGLE_CLIENT_ID,
        clientSecret: settings.GOOGLE_CLIENT_SECRET,
      }),
    apple:
      isSet(settings, "APPLE_CLIENT_ID", "APPLE_TEAM_ID", "APPLE_KEY_ID", "APPLE_PRIVATE_KEY") &&
      define("apple", "Apple", "cloaksync-apple", {
        ...oidc(baseUrlOf("apple", "https://appleid.apple.com"), ["/auth/authorize", "/auth/token", "/auth/keys"]),
        guiOrder: "2",
        defaultScope: "openid name email",
        teamId: settings.APPLE_TEAM_ID,
        keyId: settings.APPLE_KEY_ID,
        // Apple's private key is stored as `clientSecret`, because Keycloak masks that field in its responses.
        clientId: settings.APPLE_CLIENT_ID,
        clientSecret: settings.APPLE_PRIVATE_KEY,
      }),
    telegram:
      isSet(settings, "TELEGRAM_CLIENT_ID", "TELEGRAM_CLIENT_SECRET") &&
      define("telegram", "Telegram", "oidc", {
        ...oidc(baseUrlOf("telegram", "https://oauth.telegram.org"), ["/auth", "/token", "/.well-known/jwks.json"]),
        guiOrder: "3",
        defaultScope: "openid profile phone",
        pkceEnabled: "true",
        pkceMethod: "S256",
        // Telegram rejects a long `state` and may not return the nonce. PKCE binds the code to the request instead.
        requiresShortStateParameter: "true",
        disableNonce: "true",
        "cloaksync.verifiesPhone": "true",
        clientAuthMethod: "client_secret_basic",
        clientId: settings.TELEGRAM_CLIENT_ID,
        clientSecret: settings.TELEGRAM_CLIENT_SECRET,
      }),
    whatsapp:
      isSet(
        settings,
        "WHATSAPP_PHONE_NUMBER_ID",
        "WHATSAPP_ACCESS_TOKEN",
        "WHATSAPP_TEMPLATE",
        "WHATSAPP_COUNTRY_CODES",
      ) &&
      define("whatsapp", "WhatsApp", "cloaksync-whatsapp", {
        messagesUrl: `${baseUrlOf("whatsapp", "https://graph.facebook.com")}/v25.0/${settings.WHATSAPP_PHONE_NUMBER_ID}/messages`,
        guiOrder: "4",
        clientSecret: settings.WHATSAPP_ACCESS_TOKEN,
        template: settings.WHATSAPP_TEMPLATE,
        languages: settings.WHATSAPP_LANGUAGES,
        countryCodes: settings.WHATSAPP_COUNTRY_CODES?.match(/\d+/g)?.join(","),
      }),
  };
}

/**
 * The config key under which we store a hash of the provider's whole definition. Keycloak masks stored secrets, so
 * comparing hashes is how we detect a change.
 */
const DIGEST = "cloaksync.digest";

export function isTenantProvider({ config }: IdentityProviderRepresentation): boolean {
  return config?.["cloaksync.tenant"] !== undefined;
}

export function isOurProvider(provider: IdentityProviderRepresentation): boolean {
  return provider.config?.[DIGEST] !== undefined || isTenantProvider(provider);
}

export async function planProviders({ admin, adopts }: RealmContext, settings: ProviderSettings): Promise<Plan> {
  const steps: Plan = [];
  for (const [alias, wanted] of Object.entries(socialProviders(settings))) {
    const existing = await admin.identityProviders.findOne({ alias });
    const digest = createHash("sha256").update(JSON.stringify(wanted)).digest("hex");
    if (wanted && existing && !isOurProvider(existing) && !adopts(`provider:${alias}`)) {
      steps.push({
        problem: `The realm has a provider ${alias} of its own, whose settings and first sign-in would be replaced`,
        remedy: `Leave the ${alias.toUpperCase()}_ variables unset to keep it as it is, or add --adopt provider:${alias}, which no undo takes back`,
      });
    } else if (wanted && !(existing?.enabled && existing.config?.[DIGEST] === digest)) {
      const apply = () => putProvider(admin, { ...wanted, config: { ...wanted.config, [DIGEST]: digest } });
      steps.push({ description: `Set up the provider ${alias}`, apply });
    } else if (!wanted && existing?.enabled && existing.config?.[DIGEST]) {
      // Disable the provider instead of deleting it. Deleting would also delete every user's link to it.
      const apply = () => admin.identityProviders.update({ alias }, { ...existing, enabled: false });
      steps.push({ description: `Disable the provider ${alias}, whose credentials are not set`, apply });
    }
  }
  return steps;
}
