import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { domainToASCII } from "node:url";
import { parse } from "yaml";
import { z } from "zod";
import type { StaffLevel } from "../api/access/permissions.ts";
import { TenantRole } from "../base/db/generated/enums.ts";
import { packageRoot } from "../base/runtime/package-root.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { decodeText } from "../base/runtime/text-files.ts";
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

/**
 * The identity providers that an app shows, by platform. A platform without a list shows all providers, and the list
 * for `mobile` is the default for `ios` and `android`.
 */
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
  name: z.string(),
  clientId: z.string().min(1).optional(),
  type: z.enum(["browser", "native"]),
  origins: z.array(origin).default([]),
  redirectUris: names,
  registers: names,
  roles: names,
  tenantRoles: z.array(z.enum(TenantRole)).default([]),
  tenantTypes: names,
  providers,
  maxSessions: z.number().int().min(1).optional(),
});

const registrationKind = z.strictObject({
  creates: z.string().optional(),
  within: z.string().optional(),
  joinsAs: z.enum(["MEMBER", "CLIENT"]).optional(),
  realmRole: z.string().optional(),
});

const tenantType = z.strictObject({
  parent: z.string().optional(),
  settings: z.record(z.string(), z.json()).default({}),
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
  terms: z.strictObject({ termsVersion: version, privacyVersion: version, termsUrl: link, privacyUrl: link }),
  catalogues: z.string({ error: "expected the path of a folder" }).min(1).nullish(),
  signInByCode: z.boolean({ error: "expected true or false" }).default(false),
  tenantTypes: byName(name, tenantType),
  registrationKinds: byName(name, registrationKind),
  onboardingSteps: z.array(name).default([]),
  apps: byName(z.string().regex(/^[\w.-]+$/), app).transform(
    (apps) => new Map([...apps].map(([id, app]) => [id, { ...app, id, clientId: app.clientId ?? id }])),
  ),
  staffRoles: z
    .strictObject({ admin: roleNames, manager: roleNames, support: roleNames })
    .nullish()
    .transform((levels): Partial<Record<StaffLevel, string[]>> => levels ?? {}),
  maxSessions: z.number().int().min(1).default(10),
  reservedDomains: z
    .array(
      z
        .string()
        .transform((domain) => domainToASCII(domain))
        .pipe(z.string().min(1, { error: "expected a domain" })),
    )
    .default([]),
  scopes: z.record(z.string().regex(/^[\w.:-]+$/), z.string()).default({}),
  plans: z.tuple([z.string()], z.string()),
  quotaTiers: z.tuple([z.string()], z.string()),
  rateLimits: z
    .strictObject({ apiKeys: rateLimits, backends: rateLimits })
    .nullish()
    .transform((given) => given ?? { apiKeys: new Map<string, number>(), backends: new Map<string, number>() }),
  featureFlags: z
    .record(z.string(), z.union([z.boolean(), z.strictObject({ plans: names, roles: names })]))
    .default({}),
});

/**
 * The schema of a cloaksync.yaml that is in `folder`, against which its paths are resolved. The terms' URLs move to
 * `termsLinks`, so that `terms` holds only the versions that a user accepts.
 */
const configSchema = (folder: string) =>
  shape
    .extend({ brand: brandSettings(folder) })
    .transform(({ terms: { termsUrl = null, privacyUrl = null, ...terms }, catalogues, ...rest }) => ({
      ...rest,
      texts: mergeWithShipped(catalogues ? readCatalogues(resolve(folder, catalogues)) : {}),
      terms,
      termsLinks: { termsUrl, privacyUrl },
    }));

export type Config = z.output<ReturnType<typeof configSchema>>;
export type RegistrationKind = z.output<typeof registrationKind>;

/** Checks the file's sections against each other, and returns an error for each name that is undefined or repeated. */
function findReferenceErrors(config: Config): string[] {
  const problems: string[] = [];
  const expectAmong = (key: string, used: (string | undefined)[], known: Iterable<string>) => {
    const choices = [...known];
    if (used.some((each) => each !== undefined && !choices.includes(each))) {
      problems.push(`${key}: expected one of ${choices.join(", ")}`);
    }
  };
  const types = [...config.tenantTypes.keys()];
  for (const [key, type] of config.tenantTypes) expectAmong(`tenantTypes.${key}.parent`, [type.parent], types);
  for (const [key, { creates, within, joinsAs }] of config.registrationKinds) {
    expectAmong(`registrationKinds.${key}.creates`, [creates], types);
    expectAmong(`registrationKinds.${key}.within`, [within], types);
    if (joinsAs && !within) problems.push(`registrationKinds.${key}.joinsAs: expected \`within\` beside it`);
  }
  for (const [key, { registers, tenantTypes }] of config.apps) {
    expectAmong(`apps.${key}.registers`, registers, config.registrationKinds.keys());
    expectAmong(`apps.${key}.tenantTypes`, tenantTypes, types);
  }
  for (const [key, flag] of Object.entries(config.featureFlags)) {
    if (typeof flag === "object") expectAmong(`featureFlags.${key}.plans`, flag.plans, config.plans);
  }
  expectAmong("rateLimits.apiKeys", [...config.rateLimits.apiKeys.keys()], config.quotaTiers);
  const repeated = (values: string[]) => values.filter((value, index) => values.indexOf(value) < index);
  for (const clientId of repeated([...config.apps.values()].map((each) => each.clientId)))
    problems.push(`apps: two have the client ${clientId}`);
  for (const role of repeated(Object.values(config.staffRoles).flat()))
    problems.push(`staffRoles: the role ${role} is named twice`);
  return problems;
}

export function readConfig(path: string = join(packageRoot, "realm-config/cloaksync.yaml")): Config {
  const settingsError = (problems: string[]) =>
    new SettingsError(problems.map((problem) => `${path}: ${problem}`).join("\n"));
  let document: unknown;
  try {
    document = parse(decodeText(readFileSync(path)));
  } catch (error) {
    throw settingsError([error instanceof Error ? error.message : String(error)]);
  }
  const { data, error } = configSchema(dirname(path)).safeParse(document);
  if (!data)
    throw settingsError(error.issues.map((issue) => `${issue.path.join(".") || "the top level"}: ${issue.message}`));
  const problems = findReferenceErrors(data);
  if (problems.length > 0) throw settingsError(problems);
  return data;
}
