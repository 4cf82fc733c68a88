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
 * Old keys have no minimum length, and can be given as JSON, because an old key may be a Keycloak client secret: that
 * is the key while SECRET_KEY is not set. A client secret may have any length, and may contain commas or spaces.
 */
const oldKeys = z.preprocess(
  (given) => (typeof given === "string" ? splitKeys(given) : (given ?? [])),
  z.array(z.string(KEYS_EXPECTED).min(1, KEYS_EXPECTED), KEYS_EXPECTED),
);

const isNetwork = (entry: string) => entry === "loopback" || ipaddr.isValid(entry) || ipaddr.isValidCIDR(entry);

export const databaseSettings = z.object({
  DATABASE_URL: url(/^postgres(ql)?$/, "postgresql://user:password@host:5432/database").describe(
    "The Cloaksync database, as `postgresql://user:password@host:5432/database`. It can take the parameters `schema`, `sslmode` and `sslrootcert`.",
  ),
});

export const realmSettings = z.object({
  KEYCLOAK_URL: httpUrl("https://keycloak.example.com").describe(
    "The address at which the service reaches Keycloak, including any path prefix.",
  ),
  KEYCLOAK_REALM: z.string().default("cloaksync").describe("The realm to mirror."),
  KEYCLOAK_CLIENT_SECRET: required("the secret of the client cloaksync-service").describe(
    "The secret of the Keycloak client `cloaksync-service`, which the service authenticates as. You choose it, and `cloaksync realm apply` sets it in Keycloak.",
  ),
  CONFIG_FILE: z
    .string()
    .optional()
    .describe(
      "The path of your cloaksync.yaml. Without it, the sample in the package's `realm-config` folder is used.",
    ),
});

export const mirrorSettings = z.object({
  ...databaseSettings.shape,
  ...realmSettings.shape,
  SECRET_KEY: z
    .string()
    .min(32, { error: "must have at least 32 characters" })
    .optional()
    .describe(
      "32 or more characters. The service uses it to encrypt cookies and stored secrets, and as the key of its hashes. Keep it with your backups. Without it, `KEYCLOAK_CLIENT_SECRET` is used.",
    ),
  OLD_SECRET_KEYS: oldKeys.describe(
    "Earlier values of `SECRET_KEY`, used only to decrypt. Separate them with commas. Give a JSON array instead if a key contains a comma or a space, or starts with `[`.",
  ),
});

export const serviceSettings = mirrorSettings.extend({
  KEYCLOAK_PUBLIC_URL: httpUrl("https://login.example.com")
    .optional()
    .describe("Keycloak's address in browsers and in tokens. Without it, `KEYCLOAK_URL` is used."),
  AMQP_URL: url(/^amqps?$/, "amqp://user:password@host:5672").describe(
    "The broker, as `amqp://user:password@host:5672` or with `amqps://`.",
  ),
  AMQP_EXCHANGE: z.string().default("amq.topic").describe("The exchange that the extension publishes to."),
  EVENTS_EXCHANGE: z
    .string()
    .default("cloaksync.events")
    .describe("The exchange that the service publishes its own events to."),
  KEY_ROTATION_DAYS: wholeNumber(0, 3650)
    .default(90)
    .describe(
      "How many days a token signing key stays active. 0 turns rotation off. Rotation needs the login jar and, in a realm that had its own keys, `cloaksync realm apply --accounts --adopt keys`.",
    ),
  AMQP_QUEUE: z
    .string()
    .optional()
    .describe("The queue that the service creates, binds and consumes. Without it, the name is `cloaksync.<realm>`."),
  PUBLIC_URL: httpUrl("https://accounts.example.com")
    .optional()
    .describe("The service's address in browsers. Without it, the address is `http://127.0.0.1:<PORT>`."),
  ALLOWED_ORIGINS: list
    .refine((entries) => entries.every((entry) => URL.canParse(entry) && new URL(entry).origin === entry), {
      error: "must be origins like https://idp.internal:8443",
    })
    .describe(
      "Origins, separated by commas, that the URL of a tenant's identity provider or of a webhook may have although they are private or use plain HTTP.",
    ),
  DNS_SERVERS: list
    .refine(
      (entries) => entries.every((entry) => isNetwork(entry.replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, "$1$3"))),
      { error: "must be IP addresses, each with a port or without" },
    )
    .describe(
      "The IP addresses of the DNS servers that are used to verify tenants' domains. Without it, the system's servers are used.",
    ),
  TRUSTED_PROXIES: list
    .refine((entries) => entries.every(isNetwork), {
      error: "must be IP addresses or ranges, like 10.0.0.0/8, or the word loopback",
    })
    .describe("IP addresses or ranges, or the word `loopback`, whose `X-Forwarded-For` header the service trusts."),
  SMTP_URL: url(/^smtps?$/, "smtps://user:password@host:465")
    .optional()
    .describe(
      "The mail server for the service's own mails, as `smtps://user:password@host:465` or with `smtp://`. Without it, those mails are dropped. Keycloak's mails use the realm's SMTP settings.",
    ),
  MAIL_FROM: z.string().default("no-reply@localhost").describe("The sender of the service's own mails."),
  CHECK_EMAIL: z
    .stringbool({ error: "must be true or false" })
    .default(true)
    .describe("Whether `POST /auth/check-email` is available. That route reveals whether an address has an account."),
  AUDIT_RETENTION_DAYS: wholeNumber(1, 36_500).default(365).describe("How many days audit records are kept."),
  HOST: z.string().default("127.0.0.1").describe("The address that the service listens on."),
  PORT: wholeNumber(1, 65535).default(3000).describe("The port that the service listens on."),
  LOG_LEVEL: z
    .enum(["debug", "info", "warn", "error"], { error: "must be debug, info, warn or error" })
    .default("info")
    .describe("`debug`, `info`, `warn` or `error`."),
  VERIFY_SCHEDULE: z
    .string()
    .regex(/^(off|([\d*/,-]+ +){4}[\d*/,-]+)$/, { error: 'must be a cron schedule like "0 * * * *", or "off"' })
    .default("0 * * * *")
    .describe("When the service verifies and repairs the mirror, as a cron schedule in UTC, or `off`."),
});

/** The settings needed to assemble the service without starting it. AMQP_URL is needed only to start it. */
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
