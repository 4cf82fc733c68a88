import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { idOf } from "../keycloak/admin.ts";
import { FIRST_LOGIN_FLOW } from "../keycloak/providers.ts";
import type { Config } from "../runtime/config.ts";
import { planRealmSettings, updateRealm } from "./accounts-plan.ts";
import type { Step } from "./shipped.ts";
import { findClient } from "./sync-plan.ts";

const LOGIN_SETTINGS = [
  "loginTheme",
  "emailTheme",
  "internationalizationEnabled",
  "supportedLocales",
  "defaultLocale",
  "registrationAllowed",
  "resetPasswordAllowed",
  "passwordPolicy",
  "bruteForceProtected",
  "failureFactor",
  "webAuthnPolicyPasswordlessPasskeysEnabled",
  "webAuthnPolicyPasswordlessRpEntityName",
  "webAuthnPolicyPasswordlessUserVerificationRequirement",
] as const;

const FLOWS = [
  {
    alias: "cloaksync sign-in",
    binding: "browserFlow",
    requirement: "ALTERNATIVE",
    steps: ["auth-cookie", "identity-provider-redirector", "cloaksync-sign-in"],
  },
  {
    alias: "cloaksync registration",
    binding: "registrationFlow",
    requirement: "REQUIRED",
    steps: ["cloaksync-register"],
  },
  {
    alias: "cloaksync password reset",
    binding: "resetCredentialsFlow",
    requirement: "REQUIRED",
    steps: ["cloaksync-reset-password"],
  },
  {
    alias: FIRST_LOGIN_FLOW,
    binding: "firstBrokerLoginFlow",
    requirement: "REQUIRED",
    steps: ["cloaksync-first-login"],
  },
] as const;

const ADMISSION = "cloaksync-admission";

const ACTIONS_ON = [
  ADMISSION,
  "cloaksync-add-email-factor",
  "cloaksync-confirm",
  "cloaksync-remove",
  "UPDATE_PASSWORD",
  "CONFIGURE_TOTP",
  "CONFIGURE_RECOVERY_AUTHN_CODES",
  "webauthn-register-passwordless",
  "idp_link",
];

/** Each would be a way round a rule: to remove the last way in, or to take an email without proving it. */
const ACTIONS_OFF = ["delete_credential", "delete_account", "UPDATE_PROFILE", "UPDATE_EMAIL", "webauthn-register"];

/** The hosted pages and their rules. Unlike the other plans, this one changes how everybody in the realm signs in. */
export async function planLogin(admin: KcAdminClient, config: Config): Promise<Step[]> {
  return [
    ...(await planRealmSettings(admin, LOGIN_SETTINGS)),
    ...(await planActions(admin)),
    ...(await planFlows(admin)),
    ...(await planReservedDomains(admin, config)),
    ...(await planAccountConsole(admin)),
  ];
}

async function planFlows(admin: KcAdminClient): Promise<Step[]> {
  const flows = admin.authenticationManagement;
  const realm = await admin.realms.findOne({ realm: admin.realmName });
  const bound = new Map<string, unknown>(Object.entries(realm ?? {}));
  // A flow is bound last, so one that is not may be half made.
  return FLOWS.filter(({ alias, binding }) => bound.get(binding) !== alias).map(
    ({ alias, binding, requirement, steps }) => ({
      description: `Make "${alias}" the realm's ${binding}`,
      async apply() {
        if (!(await flows.getFlows()).some((flow) => flow.alias === alias)) {
          await flows.createFlow({ alias, providerId: "basic-flow", topLevel: true, builtIn: false });
        }
        const present = (await flows.getExecutions({ flow: alias })).map((execution) => execution.providerId);
        for (const provider of steps)
          if (!present.includes(provider)) await flows.addExecutionToFlow({ flow: alias, provider });
        for (const execution of await flows.getExecutions({ flow: alias }))
          await flows.updateExecution({ flow: alias }, { ...execution, requirement });
        await updateRealm(admin, () => ({ [binding]: alias }));
      },
    }),
  );
}

async function planActions(admin: KcAdminClient): Promise<Step[]> {
  const actions = admin.authenticationManagement;
  const current = await actions.getRequiredActions();
  const isOn = (alias: string) => current.some((action) => action.alias === alias && action.enabled);
  const turn = (enabled: boolean) => (alias: string) => ({
    description: `Turn the action ${alias} ${enabled ? "on" : "off"}`,
    async apply() {
      if (!current.some((action) => action.alias === alias))
        await actions.registerRequiredAction({ providerId: alias, name: alias });
      const action = await actions.getRequiredActionForAlias({ alias });
      await actions.updateRequiredAction(
        { alias },
        { ...action, enabled, ...(alias === ADMISSION && { priority: -1000 }) },
      );
    },
  });
  return [...ACTIONS_ON.filter((alias) => !isOn(alias)).map(turn(true)), ...ACTIONS_OFF.filter(isOn).map(turn(false))];
}

async function planReservedDomains(admin: KcAdminClient, { reservedDomains }: Config): Promise<Step[]> {
  const [name, value] = ["cloaksync.reservedDomains", reservedDomains.join(",")];
  if (((await admin.realms.findOne({ realm: admin.realmName }))?.attributes?.[name] ?? "") === value) return [];
  const apply = () => updateRealm(admin, (realm) => ({ attributes: { ...realm.attributes, [name]: value } }));
  return [{ description: `Reserve the domains: ${value || "none"}`, apply }];
}

/** With these two clients disabled, Keycloak serves neither its account console nor that console's REST API. */
async function planAccountConsole(admin: KcAdminClient): Promise<Step[]> {
  const clients = [await findClient(admin, "account"), await findClient(admin, "account-console")];
  return clients.flatMap((client) =>
    client?.enabled
      ? {
          description: `Disable the client ${client.clientId}`,
          apply: () => admin.clients.update({ id: idOf(client, "client") }, { ...client, enabled: false }),
        }
      : [],
  );
}
