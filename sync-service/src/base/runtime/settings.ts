import { readFileSync } from "node:fs";
import ipaddr from "ipaddr.js";
import { z } from "zod";
import { readEnvFile } from "./env-file.ts";
import { parseJson } from "./json.ts";
import { decodeText } from "./text-files.ts";

export class SettingsError extends Error {}

const required = (what: string) => z.string({ error: `is not set: expected ${what}` });

const url = (protocol: RegExp, example: string) =>
  required(`a URL like ${example}`).pipe(z.url({ protocol, error: `must be a URL like ${example}` }));

const httpUrl = (example: string) => url(/^https?$/, example).transform((text) => text.replace(/\/+$/, ""));

const wholeNumber = (min: number, max: number) => {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int({ error }).min(min, { error }).max(max, { error });
};

const splitList = (text: string) => text.split(/[\s,]+/).filter(Boolean);

const list = z.string().default("").transform(splitList);

const splitKeys = (text: string) => (text.startsWith("[") ? parseJson(text) : splitList(text));

const KEYS_EXPECTED = { error: 'must be keys with commas between them, or a JSON array like ["one key", "another"]' };

/**
 * Old keys have no minimum length, and can be given as JSON. Without SECRET_KEY, the key is the Keycloak client secret,
 * which may have any length and may contain commas or spaces.
 */
const oldKeys = z.preprocess(
  (given) => (typeof given === "string" ? splitKeys(given) : (given ?? [])),
  z.array(z.string(KEYS_EXPECTED).min(1, KEYS_EXPECTED), KEYS_EXPECTED),
);

const isNetwork = (entry: string) => entry === "loopback" || ipaddr.isValid(entry) || ipaddr.isValidCIDR(entry);

export const databaseSettings = z.object({
  DATABASE_URL: url(/^postgres(ql)?$/, "postgresql://user:password@host:5432/database"),
});

export const realmSettings = z.object({
  KEYCLOAK_URL: httpUrl("https://keycloak.example.com"),
  KEYCLOAK_REALM: z.string().default("cloaksync"),
  KEYCLOAK_CLIENT_SECRET: required("the secret of the client cloaksync-service"),
  CONFIG_FILE: z.string().optional(),
});

export const mirrorSettings = z.object({
  ...databaseSettings.shape,
  ...realmSettings.shape,
  SECRET_KEY: z.string().min(32, { error: "must have at least 32 characters" }).optional(),
  OLD_SECRET_KEYS: oldKeys,
});

export const serviceSettings = mirrorSettings.extend({
  KEYCLOAK_PUBLIC_URL: httpUrl("https://login.example.com").optional(),
  AMQP_URL: url(/^amqps?$/, "amqp://user:password@host:5672"),
  AMQP_EXCHANGE: z.string().default("amq.topic"),
  EVENTS_EXCHANGE: z.string().default("cloaksync.events"),
  KEY_ROTATION_DAYS: wholeNumber(0, 3650).default(90),
  AMQP_QUEUE: z.string().optional(),
  PUBLIC_URL: httpUrl("https://accounts.example.com").optional(),
  ALLOWED_ORIGINS: list.refine(
    (entries) => entries.every((entry) => URL.canParse(entry) && new URL(entry).origin === entry),
    { error: "must be origins like https://idp.internal:8443" },
  ),
  DNS_SERVERS: list.refine(
    (entries) => entries.every((entry) => isNetwork(entry.replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, "$1$3"))),
    { error: "must be IP addresses, each with a port or without" },
  ),
  TRUSTED_PROXIES: list.refine((entries) => entries.every(isNetwork), {
    error: "must be IP addresses or ranges, like 10.0.0.0/8, or the word loopback",
  }),
  SMTP_URL: url(/^smtps?$/, "smtps://user:password@host:465").optional(),
  MAIL_FROM: z.string().default("no-reply@localhost"),
  CHECK_EMAIL: z.stringbool({ error: "must be true or false" }).default(true),
  AUDIT_RETENTION_DAYS: wholeNumber(1, 36_500).default(365),
  HOST: z.string().default("127.0.0.1"),
  PORT: wholeNumber(1, 65535).default(3000),
  LOG_LEVEL: z
    .enum(["debug", "info", "warn", "error"], { error: "must be debug, info, warn or error" })
    .default("info"),
  VERIFY_SCHEDULE: z
    .string()
    .regex(/^(off|([\d*/,-]+ +){4}[\d*/,-]+)$/, { error: 'must be a cron schedule like "0 * * * *", or "off"' })
    .default("0 * * * *"),
});

/** The settings needed to assemble the service without starting it. Only starting it needs AMQP_URL. */
export const areaSettings = serviceSettings.omit({ AMQP_URL: true });

export type AreaSettings = z.output<typeof areaSettings>;
export type MirrorSettings = z.output<typeof mirrorSettings>;
export type ServiceSettings = z.output<typeof serviceSettings>;

/** For each setting that was loaded from an env file, that file's path, to show in error messages. */
const sourceFiles = new Map<string, string>();

function withSettingsError<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new SettingsError(`${what}: ${error instanceof Error ? error.message : error}`);
  }
}

/** Adds the file's settings to the environment. A setting that is already in the environment wins. */
export function loadEnvFile(path: string, environment: NodeJS.ProcessEnv = process.env): void {
  for (const [name, value] of withSettingsError(path, () => readEnvFile(path))) {
    if (environment[name] || environment[`${name}_FILE`]) continue;
    environment[name] = value;
    sourceFiles.set(name, path);
  }
}

/**
 * Reads a setting from NAME, or from the file that NAME_FILE points to, which is how container platforms provide
 * secrets. An empty value counts as not set.
 */
function settingOf(name: string, environment: NodeJS.ProcessEnv): string | undefined {
  const [value, file] = [environment[name]?.trim(), environment[`${name}_FILE`]?.trim()];
  if (value && file) throw new SettingsError(`Set ${name} or ${name}_FILE, not both`);
  return (file ? withSettingsError(`${name}_FILE`, () => decodeText(readFileSync(file)).trim()) : value) || undefined;
}

/** Reads and validates settings. The error names every invalid setting, but never its value, which may be a secret. */
export function readSettings<Schema extends z.ZodObject>(
  schema: Schema,
  environment: NodeJS.ProcessEnv = process.env,
): z.output<Schema> {
  const result = schema.safeParse(
    Object.fromEntries(Object.keys(schema.shape).map((name) => [name, settingOf(name, environment)])),
  );
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path: [name], message }) =>
    [sourceFiles.get(String(name)) ?? [], `${String(name)} ${message}`].flat().join(": "),
  );
  throw new SettingsError(problems.join("\n"));
}
