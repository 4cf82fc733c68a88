import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { SettingsError } from "../runtime/settings.ts";

// Released URLs mean what they do to libpq, and even node-postgres's libpq option lacks `allow` and the fallback of `prefer`.

/** How to connect: with these TLS options, or without TLS. */
export type Transport = ConnectionOptions | false;

/** The URL's parameters that are read here, and must be kept from the driver. */
export const TLS_PARAMETERS = [
  ...["sslmode", "sslrootcert", "sslcrl", "sslcert", "sslkey", "sslpassword", "sslnegotiation"],
  ...["ssl", "uselibpqcompat"],
];

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
/** What node-postgres's own spellings have always meant here. */
const SSL_FLAG = new Map([
  ["true", "verify-full"],
  ["1", "verify-full"],
  ["no-verify", "require"],
  ["false", "disable"],
  ["0", "disable"],
]);

const refuse = (problem: string) => new SettingsError(`DATABASE_URL: ${problem}`);

/** The transports that the URL allows, in the order in which libpq tries them. */
export function transportsOf(url: URL, environment: NodeJS.ProcessEnv = process.env): [Transport, Transport?] {
  const { searchParams } = url;
  const given = (name: string) => searchParams.get(name) || environment[`PG${name.toUpperCase()}`] || undefined;
  function file(name: string, usual: string): string | undefined {
    const [named, usualPath] = [given(name), join(environment.HOME ?? homedir(), ".postgresql", usual)];
    try {
      return named || existsSync(usualPath) ? readFileSync(named ?? usualPath, "utf8") : undefined;
    } catch {
      throw refuse(`the file of ${name}, ${named ?? usualPath}, cannot be read`);
    }
  }

  const system = given("sslrootcert") === "system";
  const flagged = searchParams.has("sslmode") ? undefined : SSL_FLAG.get(searchParams.get("ssl") ?? "");
  const mode = (flagged ?? given("sslmode") ?? (system ? "verify-full" : "prefer")).replace(/^no-verify$/, "require");
  if (!MODES.includes(mode)) throw refuse(`sslmode must be one of ${MODES.join(", ")}`);
  if (system && mode !== "verify-full") throw refuse("sslrootcert=system needs sslmode=verify-full");
  const isSocket = /^(\/|%2f)/i.test(searchParams.get("host") ?? url.hostname);
  if (mode === "disable" || isSocket) return [false];

  const ca = system ? undefined : file("sslrootcert", "root.crt");
  if (ca !== undefined && !/-----BEGIN [A-Z0-9 ]*CERTIFICATE-----/.test(ca))
    throw refuse("the file of sslrootcert holds no certificate in PEM format");
  const tls: ConnectionOptions = {
    ca,
    crl: ca && file("sslcrl", "root.crl"),
    cert: file("sslcert", "postgresql.crt"),
    key: file("sslkey", "postgresql.key"),
    passphrase: searchParams.get("sslpassword") ?? undefined,
    rejectUnauthorized: ca !== undefined || mode.startsWith("verify-"),
    // Anybody can get a certificate from a public authority, so with those the name is always checked.
    ...(ca !== undefined && mode !== "verify-full" && { checkServerIdentity: () => undefined }),
  };
  if (mode === "allow") return [false, tls];
  return mode === "prefer" && given("sslnegotiation") !== "direct" ? [tls, false] : [tls];
}
