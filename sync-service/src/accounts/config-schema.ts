// The schema of cloaksync.yaml. Its descriptions become the manual's reference: run `npm run references` after a change.
import { resolve } from "node:path";
import { domainToASCII } from "node:url";
import { z } from "zod";
import type { StaffLevel } from "../api/access/permissions.ts";
import { TenantRole } from "../base/db/generated/enums.ts";
import { brandSettings } from "./brand.ts";
import { mergeWithShipped } from "./texts/catalogues.ts";
import { readCatalogues } from "./texts/read-catalogues.ts";

const name = z.string().regex(/^[a-z][a-z0-9-]*$/, { error: "expected lower-case letters, digits and dashes" });
const names = z.array(z.string()).default([]);
const roleNames = z
  .union([z.string().min(1), z.array(z.string().min(1))], { error: "expected a role's name, or a list of them" })
  .transform((roles) => [roles].flat())
  .optional();
const version = z.string({ error: 'expected text in quotes, like "2026-01"' }).min(1);
const origin = z
  .url({ protocol: /^https?$/, error: "expected an origin like https://app.example.com" })
  .transform((url) => new URL(url).origin);

const link = z.url({ protocol: /^https?$/, error: "expected an address like https://example.com/terms" }).optional();

export const PLATFORMS = ["web", "ios", "android", "mobile"] as const;
type Platform = (typeof PLATFORMS)[number];

const providers = z
  .union([z.array(z.string()), z.partialRecord(z.enum(PLATFORMS), z.array(z.string()))], {
    error: `expected a list of providers, or one for some of ${PLATFORMS.join(", ")}`,
  })
  .default({})
  .transform((given): Partial<Record<Platform, string[]>> => {
    if (Array.isArray(given)) return Object.fromEntries(PLATFORMS.map((platform) => [platform, given]));
    return { ...(given.mobile && { ios: given.mobile, android: given.mobile }), ...given };
  });

const app = z.strictObject({
  name: z.string().describe("The app's name, as users see it."),
  clientId: z
    .string()
    .min(1)
    .optional()
    .describe("The id of the app's Keycloak client. Without it, the app's key is used."),
  type: z
    .enum(["browser", "native"])
    .describe(
      "A `browser` app signs in through the service, which keeps its refresh token in a cookie. A `native` app signs in at Keycloak directly.",
    ),
  origins: z
    .array(origin)
    .default([])
    .describe(
      "For a browser app, the origins that it is served from, such as `https://app.example.com`. Users return to the first by default.",
    ),
  redirectUris: names.describe(
    "For a native app, its redirect URIs. If there is none, no Keycloak client is created for the app.",
  ),
  registers: names.describe("The registration kinds that users can register as in this app."),
  roles: names.describe("To enter the app, a user needs one of these realm roles. An empty list requires none."),
  tenantRoles: z
    .array(z.enum(TenantRole))
    .default([])
    .describe("To enter the app, a user needs one of these roles in an active tenant. An empty list requires none."),
  tenantTypes: names.describe(
    "To enter the app, a user must be a member of an active tenant of one of these types. An empty list requires none.",
  ),
  providers: providers.describe(
    "The social providers that the app offers: one list, or a list for each of `web`, `ios` and `android`. The list for `mobile` is the default for `ios` and `android`. A platform without a list offers all providers.",
  ),
  maxSessions: z
    .number()
    .int()
    .min(1)
    .optional()
    .describe(
      "How many sessions one user may have in this app. One more sign-in ends the oldest of them. The top-level `maxSessions` applies as well.",
    ),
});

const registrationKind = z.strictObject({
  creates: z
    .string()
    .optional()
    .describe("The type of the tenant that is created for the user, who becomes its owner."),
  within: z
    .string()
    .optional()
    .describe(
      "The type of an existing tenant that the user must name, and that must be open to sign-ups. It becomes the parent of the created tenant, or the user joins it with the role `joinsAs`.",
    ),
  joinsAs: z.enum(["MEMBER", "CLIENT"]).optional().describe("The user's role in the tenant that `within` refers to."),
  realmRole: z
    .string()
    .optional()
    .describe(
      "A realm role for users of this kind. A user who gains or loses the kind's membership in another way, such as by invitation, gains or loses the role too.",
    ),
});

const tenantType = z.strictObject({
  parent: z.string().optional().describe("The type that the parent of such a tenant must have."),
  settings: z
    .record(z.string(), z.json())
    .default({})
    .describe(
      "The settings that a new tenant of this type starts with. Cloaksync uses `timezone`, `openToSignUps` and `branding`, and stores any other key for you.",
    ),
});

/**
 * Parses a record into a Map, so that looking up a name from a request, such as "constructor", cannot find an inherited
 * property.
 */
const byName = <Value extends z.ZodType>(key: z.ZodString, value: Value) =>
  z.record(key, value).transform((entries) => new Map(Object.entries<z.output<Value>>(entries)));

const RATE_LIMIT_ERROR = { error: "expected the requests a minute, as a whole number from 1 to 1000000000" };
const rateLimits = z
  .record(z.string(), z.int(RATE_LIMIT_ERROR).min(1, RATE_LIMIT_ERROR).max(1e9, RATE_LIMIT_ERROR), {
    error: "expected names, each with its requests a minute",
  })
  .nullish()
  .transform((entries) => new Map(Object.entries(entries ?? {})));

const shape = z.strictObject({
  terms: z
    .strictObject({
      termsVersion: version.describe("The current version of your terms, in quotes."),
      privacyVersion: version.describe("The current version of your privacy policy, in quotes."),
      termsUrl: link.describe("The address of your terms."),
      privacyUrl: link.describe("The address of your privacy policy."),
    })
    .describe("The terms that users accept when they register. Users are asked again when either version changes."),
  catalogues: z
    .string({ error: "expected the path of a folder" })
    .min(1)
    .nullish()
    .describe(
      "A folder, relative to this file, with one file for each language that you add or change, such as `de.json`.",
    ),
  signInByCode: z
    .boolean({ error: "expected true or false" })
    .default(false)
    .describe(
      "Whether users can sign in with a code by email in place of their password. It takes effect with the next `cloaksync realm apply --login`.",
    ),
  tenantTypes: byName(name, tenantType).describe(
    "The types of tenant in your product, by a name in lower case. An organization that is created directly in Keycloak gets the type `account`.",
  ),
  registrationKinds: byName(name, registrationKind).describe(
    "The ways in which a user can register, by a name in lower case. Each gets the route `POST /auth/{kind}-registration`.",
  ),
  onboardingSteps: z
    .array(name)
    .default([])
    .describe(
      "The steps that your app leads a new user through. `GET /auth/me` lists the ones that the user has not completed.",
    ),
  apps: byName(z.string().regex(/^[\w.-]+$/), app)
    .transform((apps) => new Map([...apps].map(([id, app]) => [id, { ...app, id, clientId: app.clientId ?? id }])))
    .describe(
      "Your applications, by a key that you choose. `cloaksync realm apply --accounts` creates a Keycloak client for each. Keep the app `console`, which is Cloaksync's own web UI.",
    ),
  staffRoles: z
    .strictObject({
      admin: roleNames.describe("The realm roles whose holders have every staff permission."),
      manager: roleNames.describe("The realm roles whose holders can look up users and tenants, but not change them."),
      support: roleNames.describe("The realm roles whose holders can also change users at the support desk."),
    })
    .nullish()
    .transform((levels): Partial<Record<StaffLevel, string[]>> => levels ?? {})
    .describe(
      "The realm roles that make a user staff, for each of the three staff levels. A level that is left out uses a realm role of its own name, and `[]` gives the level to nobody. A change takes effect with the next `cloaksync realm apply`.",
    ),
  maxSessions: z
    .number()
    .int()
    .min(1)
    .default(10)
    .describe(
      "How many sessions one user may have in all of these apps together. One more sign-in ends the oldest session. A session that another Keycloak client also uses is not counted.",
    ),
  reservedDomains: z
    .array(
      z
        .string()
        .transform((domain) => domainToASCII(domain))
        .pipe(z.string().min(1, { error: "expected a domain" })),
    )
    .default([])
    .describe(
      "Your own email domains. No tenant can claim them or their subdomains, and no identity provider can sign in an address in them.",
    ),
  scopes: z
    .record(z.string().regex(/^[\w.:-]+$/), z.string())
    .default({})
    .describe(
      "The scopes that a tenant's API key can be given, each with the label that the console shows. Cloaksync's API honours `users:read` and `events:read`. Other scopes are for your own services.",
    ),
  plans: z.tuple([z.string()], z.string()).describe("The names of your plans. A new tenant gets the first."),
  quotaTiers: z
    .tuple([z.string()], z.string())
    .describe("The names of your quota tiers, which `rateLimits.apiKeys` refers to. A new tenant gets the first."),
  rateLimits: z
    .strictObject({
      apiKeys: rateLimits.describe("The limit for all API keys of one tenant together, by the tenant's quota tier."),
      backends: rateLimits.describe(
        'The limit for each backend, by its client id. The key `"*"` applies to each backend that is not named.',
      ),
    })
    .nullish()
    .transform((given) => given ?? { apiKeys: new Map<string, number>(), backends: new Map<string, number>() })
    .describe("Rate limits, in requests a minute. A caller that no entry applies to has no limit."),
  featureFlags: z
    .record(
      z.string(),
      z.union([
        z.boolean(),
        z.strictObject({
          plans: names.describe("The flag is on while the user's active tenant has one of these plans."),
          roles: names.describe("The flag is also on for a user with one of these realm roles."),
        }),
      ]),
    )
    .default({})
    .describe(
      "Flags that `GET /auth/me` reports for each user, by a name that you choose. A flag is `true`, `false`, or a rule with these keys.",
    ),
});

/**
 * The schema of a cloaksync.yaml that is in `folder`, against which its paths are resolved. The terms' URLs move to
 * `termsLinks`, so that `terms` holds only the versions that a user accepts.
 */
export const configSchema = (folder: string) =>
  shape
    .extend({ brand: brandSettings(folder) })
    .transform(({ terms: { termsUrl = null, privacyUrl = null, ...terms }, catalogues, ...rest }) => ({
      ...rest,
      texts: mergeWithShipped(catalogues ? readCatalogues(resolve(folder, catalogues)) : {}),
      terms,
      termsLinks: { termsUrl, privacyUrl },
    }));

export type RegistrationKind = z.output<typeof registrationKind>;
