import { readFileSync } from "node:fs";
import { join } from "node:path";
import { domainToASCII } from "node:url";
import { parse } from "yaml";
import { z } from "zod";
import { TenantRole } from "../db/generated/enums.ts";
import { packageRoot } from "./package-root.ts";
import { SettingsError } from "./settings.ts";
import { decodeText } from "./text-files.ts";

const name = z.string().regex(/^[a-z][a-z0-9-]*$/, { error: "expected lower-case letters, digits and dashes" });
const names = z.array(z.string()).default([]);
const version = z.string({ error: 'expected text in quotes, like "2026-01"' }).min(1);
const origin = z
  .url({ protocol: /^https?$/, error: "expected an origin like https://app.example.com" })
  .transform((url) => new URL(url).origin);

const app = z.strictObject({
  name: z.string(),
  type: z.enum(["browser", "native"]),
  origins: z.array(origin).default([]),
  redirectUris: names,
  registers: names,
  roles: names,
  tenantRoles: z.array(z.enum(TenantRole)).default([]),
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

/** A map, so that a name from a request such as "constructor" finds nothing. */
const byName = <Value extends z.ZodType>(key: z.ZodString, value: Value) =>
  z.record(key, value).transform((entries) => new Map(Object.entries<z.output<Value>>(entries)));

const shape = z.strictObject({
  terms: z.strictObject({ termsVersion: version, privacyVersion: version }),
  tenantTypes: byName(name, tenantType),
  registrationKinds: byName(name, registrationKind),
  onboardingSteps: z.array(name).default([]),
  apps: byName(z.string().regex(/^[\w.-]+$/), app),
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
  featureFlags: z
    .record(z.string(), z.union([z.boolean(), z.strictObject({ plans: names, roles: names })]))
    .default({}),
});

export type Config = z.output<typeof shape>;
export type App = z.output<typeof app>;
export type RegistrationKind = z.output<typeof registrationKind>;

/** The names that one part of the file uses and another must define. */
function brokenReferences(config: Config): string[] {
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
  for (const [key, { registers }] of config.apps)
    expectAmong(`apps.${key}.registers`, registers, config.registrationKinds.keys());
  for (const [key, flag] of Object.entries(config.featureFlags)) {
    if (typeof flag === "object") expectAmong(`featureFlags.${key}.plans`, flag.plans, config.plans);
  }
  return problems;
}

export function readConfig(path: string = join(packageRoot, "realm-config/cloaksync.yaml")): Config {
  const refuse = (problems: string[]) => new SettingsError(problems.map((problem) => `${path}: ${problem}`).join("\n"));
  let document: unknown;
  try {
    document = parse(decodeText(readFileSync(path)));
  } catch (error) {
    throw refuse([error instanceof Error ? error.message : String(error)]);
  }
  const { data, error } = shape.safeParse(document);
  if (!data) throw refuse(error.issues.map((issue) => `${issue.path.join(".") || "the top level"}: ${issue.message}`));
  const problems = brokenReferences(data);
  if (problems.length > 0) throw refuse(problems);
  return data;
}
