import KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { adminClient } from "../base/keycloak/admin.ts";
import { ServiceAccount } from "../base/keycloak/service-account.ts";
import { readSettings, realmSettings, SettingsError } from "../base/runtime/settings.ts";

export const adminCredentials = z.object({
  KEYCLOAK_ADMIN_REALM: z.string().default("master").describe("The realm that the admin belongs to."),
  KEYCLOAK_ADMIN_CLIENT_ID: z
    .string()
    .optional()
    .describe("The id of a client whose service account has admin rights."),
  KEYCLOAK_ADMIN_CLIENT_SECRET: z.string().optional().describe("The secret of that client."),
  KEYCLOAK_ADMIN_USER: z
    .string()
    .optional()
    .describe("The username of an admin. It is used only if no client is given."),
  KEYCLOAK_ADMIN_PASSWORD: z.string().optional().describe("The password of that admin."),
});

const adminSettings = realmSettings.pick({ KEYCLOAK_URL: true, KEYCLOAK_REALM: true }).extend(adminCredentials.shape);

const CREDENTIALS =
  "KEYCLOAK_ADMIN_CLIENT_ID and KEYCLOAK_ADMIN_CLIENT_SECRET, or KEYCLOAK_ADMIN_USER and KEYCLOAK_ADMIN_PASSWORD";

export const ADMIN_HELP: string = `It acts as an admin of the realm. Set ${CREDENTIALS}.`;

/**
 * Whether the command signs in with the password of a user in the target realm itself. That realm's sign-in rules then
 * apply to this admin too.
 */
export function isPasswordAdminInTargetRealm(): boolean {
  const settings = readSettings(adminSettings);
  return settings.KEYCLOAK_ADMIN_REALM === settings.KEYCLOAK_REALM && !settings.KEYCLOAK_ADMIN_CLIENT_ID;
}

export async function signInAsAdmin(): Promise<KcAdminClient> {
  const settings = readSettings(adminSettings);
  const { KEYCLOAK_ADMIN_CLIENT_ID: clientId, KEYCLOAK_ADMIN_CLIENT_SECRET: secret } = settings;
  const { KEYCLOAK_ADMIN_USER: username, KEYCLOAK_ADMIN_PASSWORD: password } = settings;
  const adminRealm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_ADMIN_REALM };
  if (clientId && secret) return adminClient(new ServiceAccount(adminRealm, clientId, secret), settings.KEYCLOAK_REALM);
  if (!username || !password) throw new SettingsError(`Set ${CREDENTIALS}`);
  const admin = new KcAdminClient({ baseUrl: adminRealm.baseUrl, realmName: adminRealm.name, timeout: 60_000 });
  await admin.auth({ grantType: "password", clientId: "admin-cli", username, password }).catch((cause) => {
    throw new Error("Signing in as KEYCLOAK_ADMIN_USER failed", { cause });
  });
  // An admin client renews its token in the realm that it is set to. So the client that signed in stays set to the
  // admin's own realm, and only supplies tokens to a second client for the target realm.
  const targetClient = new KcAdminClient({
    baseUrl: adminRealm.baseUrl,
    realmName: settings.KEYCLOAK_REALM,
    timeout: 60_000,
  });
  targetClient.registerTokenProvider(admin);
  return targetClient;
}
