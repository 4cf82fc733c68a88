import type { Config } from "../../accounts/config.ts";
import { STAFF_NOTE } from "../../api/access/set-up.ts";
import { loginJarMissing } from "../../base/keycloak/login-jar.ts";
import { requireWorkingJars } from "../../base/keycloak/start-check.ts";
import { planAccounts } from "./accounts-plan.ts";
import { SIGN_IN } from "./flows.ts";
import { planLogin, usesHostedLogin } from "./login-plan.ts";
import { planPages } from "./pages-plan.ts";
import type { Plan } from "./plan.ts";
import { type ProviderSettings, planProviders } from "./providers-plan.ts";
import { type RealmContext, surveyRealm } from "./realm-context.ts";
import { planStaff } from "./roles-plan.ts";
import { planSync } from "./sync-plan.ts";
import { planTexts } from "./texts-plan.ts";

interface PlanOptions {
  config: Config;
  serviceSecret: string;
  accounts?: { publicUrl: string } | undefined;
  login?: (ProviderSettings & { publicUrl?: string | undefined }) | undefined;
}

/** Builds the plan of everything that `cloaksync realm apply` would do. Building it changes nothing in Keycloak. */
export async function planRealm(
  context: RealmContext,
  { config, serviceSecret, accounts, login }: PlanOptions,
): Promise<Plan> {
  const { admin, hasAccounts, notes } = context;
  await requireWorkingJars(admin, { withLogin: Boolean(accounts ?? login) });
  const sync = await planSync(context, serviceSecret);
  if (!accounts && !login) {
    const namesStaff = Object.keys(config.staffRoles).length > 0;
    const withDefaults = namesStaff && (hasAccounts || (await usesHostedLogin(admin)));
    return [...sync, ...(namesStaff ? await planStaff(context, config, { withDefaults }) : [])];
  }
  // Check that Keycloak has cloaksync-login.jar by looking for one of its authenticators. This uses the operator's
  // admin client, because our service account may not exist yet.
  const steps = await admin.authenticationManagement.getAuthenticatorProviders();
  if (!steps.some(({ id }) => id === SIGN_IN)) throw loginJarMissing(accounts ? "--accounts" : "--login");
  const surveyed = await surveyRealm(context);
  // In Cloaksync version 1, --login neither created nor recorded staff roles. Running --login again on such a realm
  // does not add them either, unless cloaksync.yaml names staff roles.
  const skipStaffRoles =
    !accounts && !notes[STAFF_NOTE] && Object.keys(config.staffRoles).length === 0 && (await usesHostedLogin(admin));
  return [
    ...sync,
    ...(skipStaffRoles ? [] : await planStaff(context, config, { withDefaults: true })),
    ...(accounts ? await planAccounts(surveyed, config, accounts.publicUrl) : []),
    ...(login
      ? [
          ...(await planLogin(surveyed, config)),
          ...planPages(context, config, login.publicUrl),
          ...(await planTexts(context, config.texts, { isFirst: !(await usesHostedLogin(admin)) })),
          ...(await planProviders(context, login)),
        ]
      : []),
  ];
}
