import KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { adminClient } from "../base/keycloak/admin.ts";
import { ServiceAccount } from "../base/keycloak/service-account.ts";
import { readSettings, realmSettings, SettingsError } from "../base/runtime/settings.ts";

const adminSettings = realmSettings.pick({ KEYCLOAK_URL: true, KEYCLOAK_REALM: true }).extend({
  KEYCLOAK_ADMIN_REALM: z.string().default("master"),
  KEYCLOAK_ADMIN_CLIENT_ID: z.string().optional(),
  KEYCLOAK_ADMIN_CLIENT_SECRET: z.string().optional(),
  KEYCLOAK_ADMIN_USER: z.string().optional(),
  KEYCLOAK_ADMIN_PASSWORD: z.string().optional(),
});

const CREDENTIALS =
  "KEYCLOAK_ADMIN_CLIENT_ID and KEYCLOAK_ADMIN_CLIENT_SECRET, or KEYCLOAK_ADMIN_USER and KEYCLOAK_ADMIN_PASSWORD";

export const AS_ADMIN: string = `It acts as an admin of the realm. Set ${CREDENTIALS}.`;

/** Whether the admin is one of the realm's own people, and so is held to its rules for signing in. */
export function isAdminByPasswordHere(): boolean {
  const settings = readSettings(adminSettings);
  return settings.KEYCLOAK_ADMIN_REALM === settings.KEYCLOAK_REALM && !settings.KEYCLOAK_ADMIN_CLIENT_ID;
}

export async function signInAsAdmin(): Promise<KcAdminClient> {
  const settings = readSettings(adminSettings);
  const { KEYCLOAK_ADMIN_CLIENT_ID: clientId, KEYCLOAK_ADMIN_CLIENT_SECRET: secret } = settings;
  const { KEYCLOAK_ADMIN_USER: username, KEYCLOAK_ADMIN_PASSWORD: password } = settings;
  const home = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_ADMIN_REALM };
  if (clientId && secret) return adminClient(new ServiceAccount(home, clientId, secret), settings.KEYCLOAK_REALM);
  if (!username || !password) throw new SettingsError(`Set ${CREDENTIALS}`);
  const admin = new KcAdminClient({ baseUrl: home.baseUrl, realmName: home.name, timeout: 60_000 });
  await admin.auth({ grantType: "password", clientId: "admin-cli", username, password }).catch((cause) => {
    throw new Error("Signing in as KEYCLOAK_ADMIN_USER failed", { cause });
  });
  // A client renews its token in the realm that it acts on, so the one that signed in stays at home.
  const acting = new KcAdminClient({ baseUrl: home.baseUrl, realmName: settings.KEYCLOAK_REALM, timeout: 60_000 });
  acting.registerTokenProvider(admin);
  return acting;
}
