import type { Config } from "../../accounts/config.ts";
import { STAFF_NOTE } from "../../api/access/set-up.ts";
import { loginJarMissing } from "../../base/keycloak/login-jar.ts";
import { requireWorkingJars } from "../../base/keycloak/start-check.ts";
import { planAccounts } from "./accounts-plan.ts";
import { SIGN_IN } from "./flows.ts";
import { type Host, survey } from "./host.ts";
import { isHosted, planLogin } from "./login-plan.ts";
import { planPages } from "./pages-plan.ts";
import type { Plan } from "./plan.ts";
import { type ProviderSettings, planProviders } from "./providers-plan.ts";
import { planStaff } from "./roles-plan.ts";
import { planSync } from "./sync-plan.ts";
import { planTexts } from "./texts-plan.ts";

interface Wanted {
  config: Config;
  serviceSecret: string;
  accounts?: { publicUrl: string } | undefined;
  login?: (ProviderSettings & { publicUrl?: string | undefined }) | undefined;
}

/** All that `cloaksync realm apply` would do. Making it changes nothing. */
export async function planRealm(host: Host, { config, serviceSecret, accounts, login }: Wanted): Promise<Plan> {
  const { admin, hasAccounts, notes } = host;
  await requireWorkingJars(admin, { withLogin: Boolean(accounts ?? login) });
  const sync = await planSync(host, serviceSecret);
  if (!accounts && !login) {
    const namesStaff = Object.keys(config.staffRoles).length > 0;
    const withUsual = namesStaff && (hasAccounts || (await isHosted(admin)));
    return [...sync, ...(namesStaff ? await planStaff(host, config, { withUsual }) : [])];
  }
  // Asked as an admin, since the service's own account may not exist yet.
  const steps = await admin.authenticationManagement.getAuthenticatorProviders();
  if (!steps.some(({ id }) => id === SIGN_IN)) throw loginJarMissing(accounts ? "--accounts" : "--login");
  const surveyed = await survey(host);
  // An earlier release's --login made no roles and recorded none.
  const leavesStaff =
    !accounts && !notes[STAFF_NOTE] && Object.keys(config.staffRoles).length === 0 && (await isHosted(admin));
  return [
    ...sync,
    ...(leavesStaff ? [] : await planStaff(host, config, { withUsual: true })),
    ...(accounts ? await planAccounts(surveyed, config, accounts.publicUrl) : []),
    ...(login
      ? [
          ...(await planLogin(surveyed, config)),
          ...planPages(host, config, login.publicUrl),
          ...(await planTexts(host, config.texts, { isFirst: !(await isHosted(admin)) })),
          ...(await planProviders(host, login)),
        ]
      : []),
  ];
}
