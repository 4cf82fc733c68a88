import { generateKeyPairSync } from "node:crypto";
import { stackToolPath } from "../build/stack-tools.ts";
import { probeUrl } from "../stack/ports.ts";
import type { Secrets } from "../stack/secrets.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";

const newAppleKey = () =>
  generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "pkcs8", format: "pem" }).toString();

/**
 * The service's settings for using the stand-ins, which are local mocks of Google, Apple and other outside services.
 * The credentials are made up, and only the stand-ins accept them.
 */
export function standInSettings(url: string, secret: Secrets): Record<string, string> {
  return {
    STAND_INS_URL: url,
    ALLOWED_ORIGINS: url,
    // The DNS stand-in listens on the same port number as the HTTP stand-ins, but over UDP.
    DNS_SERVERS: new URL(url).host,
    GOOGLE_CLIENT_ID: "demo.apps.example",
    GOOGLE_CLIENT_SECRET: secret("google"),
    APPLE_CLIENT_ID: "test.cloaksync.demo",
    APPLE_TEAM_ID: "DEMOTEAM00",
    APPLE_KEY_ID: "DEMOKEY000",
    APPLE_PRIVATE_KEY: secret("apple", newAppleKey),
    TELEGRAM_CLIENT_ID: "1000000",
    TELEGRAM_CLIENT_SECRET: secret("telegram"),
    WHATSAPP_PHONE_NUMBER_ID: "2000000",
    WHATSAPP_ACCESS_TOKEN: secret("whatsapp"),
    WHATSAPP_TEMPLATE: "sign_in_code",
    WHATSAPP_COUNTRY_CODES: "1,34,44",
  };
}

export function standInsPart(url: string, settings: Record<string, string>): Part {
  // The signing key is generated here so that it survives a restart of the stand-ins. A new key would be rejected for a
  // while, because Keycloak fetches a provider's JWKS at most once in ten seconds.
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const SIGNING_KEY = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  return {
    launch: async () => ({
      command: process.execPath,
      // With an installed package, the stand-ins' libraries are in a separate folder, which has a symlink to dist.
      // These flags make Node look for node_modules beside the symlink, and not beside its target.
      args: ["--preserve-symlinks", "--preserve-symlinks-main", stackToolPath("dist/dev/stand-ins/main.js")],
      env: environment({ ...settings, SIGNING_KEY }),
    }),
    probe: () => probeUrl(url),
  };
}
