import KcAdminClient from "@keycloak/keycloak-admin-client";
import type { Command } from "commander";
import { z } from "zod";
import { adminClient } from "../keycloak/admin.ts";
import { ServiceAccount } from "../keycloak/service-account.ts";
import { planAccounts } from "../realm/accounts-plan.ts";
import { planLogin } from "../realm/login-plan.ts";
import { planProviders, providerSettings } from "../realm/providers-plan.ts";
import { planSync } from "../realm/sync-plan.ts";
import { readConfig } from "../runtime/config.ts";
import { readSettings, realmSettings, SettingsError, serviceSettings } from "../runtime/settings.ts";
import { count } from "./terminal.ts";

const adminSettings = realmSettings.extend({
  PUBLIC_URL: serviceSettings.shape.PUBLIC_URL,
  KEYCLOAK_ADMIN_REALM: z.string().default("master"),
  KEYCLOAK_ADMIN_CLIENT_ID: z.string().optional(),
  KEYCLOAK_ADMIN_CLIENT_SECRET: z.string().optional(),
  KEYCLOAK_ADMIN_USER: z.string().optional(),
  KEYCLOAK_ADMIN_PASSWORD: z.string().optional(),
});

const CREDENTIALS =
  "KEYCLOAK_ADMIN_CLIENT_ID and KEYCLOAK_ADMIN_CLIENT_SECRET, or KEYCLOAK_ADMIN_USER and KEYCLOAK_ADMIN_PASSWORD";

async function signInAsAdmin(settings: z.output<typeof adminSettings>): Promise<KcAdminClient> {
  const { KEYCLOAK_ADMIN_CLIENT_ID: clientId, KEYCLOAK_ADMIN_CLIENT_SECRET: secret } = settings;
  const { KEYCLOAK_ADMIN_USER: username, KEYCLOAK_ADMIN_PASSWORD: password } = settings;
  const home = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_ADMIN_REALM };
  if (clientId && secret) return adminClient(new ServiceAccount(home, clientId, secret), settings.KEYCLOAK_REALM);
  if (!username || !password) throw new SettingsError(`Set ${CREDENTIALS}`);
  const admin = new KcAdminClient({ baseUrl: home.baseUrl, realmName: home.name });
  await admin.auth({ grantType: "password", clientId: "admin-cli", username, password }).catch((cause) => {
    throw new Error("Signing in as KEYCLOAK_ADMIN_USER failed", { cause });
  });
  admin.setConfig({ realmName: settings.KEYCLOAK_REALM });
  return admin;
}

export function addRealm(program: Command): void {
  program
    .command("realm")
    .description("prepare a realm that already exists")
    .command("apply")
    .description("add what the sync needs to the realm, and touch nothing else")
    .option("--accounts", "also what registration, tenants and sessions need: roles, apps, rights and token lifetimes")
    .option(
      "--login",
      "also the hosted pages, their flows and the social providers; this changes how everybody signs in",
    )
    .option("--dry-run", "show the plan and change nothing")
    .addHelpText("after", `\nIt acts as an admin of the realm. Set ${CREDENTIALS}.`)
    .action(async (flags: { dryRun?: true; accounts?: true; login?: true }) => {
      const settings = readSettings(adminSettings);
      const admin = await signInAsAdmin(settings);
      const realm = settings.KEYCLOAK_REALM;
      if (!(await admin.realms.findOne({ realm })))
        throw new SettingsError(`KEYCLOAK_REALM: there is no realm ${realm}`);
      const steps = await planSync(admin, settings.KEYCLOAK_CLIENT_SECRET);
      if (flags.accounts) {
        if (!settings.PUBLIC_URL)
          throw new SettingsError("PUBLIC_URL is not set: the apps' redirect URI is made from it");
        steps.push(...(await planAccounts(admin, readConfig(settings.CONFIG_FILE), settings.PUBLIC_URL)));
      }
      if (flags.login) {
        steps.push(
          ...(await planLogin(admin, readConfig(settings.CONFIG_FILE))),
          ...(await planProviders(admin, readSettings(providerSettings))),
        );
      }
      for (const step of steps) {
        console.log(step.description);
        if (!flags.dryRun) await step.apply();
      }
      if (steps.length === 0) console.log(`The realm ${realm} has all that it needs.`);
      else console.log(`${flags.dryRun ? "Would make" : "Made"} ${count(steps.length, "change")}.`);
    });
}
