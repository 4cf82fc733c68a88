import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { SettingsError } from "../runtime/settings.ts";

// Reads the TLS parameters of DATABASE_URL as libpq does, because existing installations rely on that meaning. Even
// node-postgres's libpq compatibility option lacks `sslmode=allow`, and the fallback to plain text of `prefer`.

/** The TLS options to connect with, or false to connect without TLS. */
export type Transport = ConnectionOptions | false;

/** The URL parameters that we interpret ourselves. They must be removed before the URL goes to node-postgres. */
export const TLS_PARAMETERS = [
  ...["sslmode", "sslrootcert", "sslcrl", "sslcert", "sslkey", "sslpassword", "sslnegotiation"],
  ...["ssl", "uselibpqcompat"],
];

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
/** Maps the values of node-postgres's own `ssl` parameter to the equivalent `sslmode`. */
const SSL_FLAG = new Map([
  ["true", "verify-full"],
  ["1", "verify-full"],
  ["no-verify", "require"],
  ["false", "disable"],
  ["0", "disable"],
]);

const invalidUrl = (problem: string) => new SettingsError(`DATABASE_URL: ${problem}`);

/** The transports that the URL allows, in the order in which libpq tries them. */
export function transportsOf(url: URL, environment: NodeJS.ProcessEnv = process.env): [Transport, Transport?] {
  const { searchParams } = url;
  const parameter = (name: string) => searchParams.get(name) || environment[`PG${name.toUpperCase()}`] || undefined;
  function readPemFile(name: string, defaultName: string): string | undefined {
    const [configuredPath, defaultPath] = [
      parameter(name),
      join(environment.HOME ?? homedir(), ".postgresql", defaultName),
    ];
    try {
      return configuredPath || existsSync(defaultPath)
        ? readFileSync(configuredPath ?? defaultPath, "utf8")
        : undefined;
    } catch {
      throw invalidUrl(`the file of ${name}, ${configuredPath ?? defaultPath}, cannot be read`);
    }
  }

  const usesSystemRoots = parameter("sslrootcert") === "system";
  const modeFromSslFlag = searchParams.has("sslmode") ? undefined : SSL_FLAG.get(searchParams.get("ssl") ?? "");
  const mode = (modeFromSslFlag ?? parameter("sslmode") ?? (usesSystemRoots ? "verify-full" : "prefer")).replace(
    /^no-verify$/,
    "require",
  );
  if (!MODES.includes(mode)) throw invalidUrl(`sslmode must be one of ${MODES.join(", ")}`);
  if (usesSystemRoots && mode !== "verify-full") throw invalidUrl("sslrootcert=system needs sslmode=verify-full");
  const isSocket = /^(\/|%2f)/i.test(searchParams.get("host") ?? url.hostname);
  if (mode === "disable" || isSocket) return [false];

  const ca = usesSystemRoots ? undefined : readPemFile("sslrootcert", "root.crt");
  if (ca !== undefined && !/-----BEGIN [A-Z0-9 ]*CERTIFICATE-----/.test(ca))
    throw invalidUrl("the file of sslrootcert holds no certificate in PEM format");
  const tls: ConnectionOptions = {
    ca,
    crl: ca && readPemFile("sslcrl", "root.crl"),
    cert: readPemFile("sslcert", "postgresql.crt"),
    key: readPemFile("sslkey", "postgresql.key"),
    passphrase: searchParams.get("sslpassword") ?? undefined,
    rejectUnauthorized: ca !== undefined || mode.startsWith("verify-"),
    // With a CA file, only verify-full checks the host name. Without a CA file, verify-ca checks it too, because anyone
    // can get a certificate from a public CA.
    ...(ca !== undefined && mode !== "verify-full" && { checkServerIdentity: () => undefined }),
  };
  if (mode === "allow") return [false, tls];
  return mode === "prefer" && parameter("sslnegotiation") !== "direct" ? [tls, false] : [tls];
}
