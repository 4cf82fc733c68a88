import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { updateClient } from "./marks.ts";
import type { Step } from "./plan.ts";

export const ADMISSION = "cloaksync-admission";

export const ACTIONS_ON: string[] = [
  ADMISSION,
  "cloaksync-add-email-factor",
  "cloaksync-change-email",
  "cloaksync-confirm",
  "cloaksync-remove",
  "UPDATE_PASSWORD",
  "CONFIGURE_TOTP",
  "CONFIGURE_RECOVERY_AUTHN_CODES",
  "webauthn-register",
  "webauthn-register-passwordless",
  "idp_link",
];

/** Each would be a way round a rule: to remove the last way in, or to take an email without proving it. */
export const ACTIONS_OFF: string[] = [
  "delete_credential",
  "delete_account",
  "UPDATE_PROFILE",
  "UPDATE_EMAIL",
  "VERIFY_PROFILE",
];

/** With these two disabled, Keycloak serves neither its account console nor that console's REST API. */
export const ACCOUNT_CLIENTS: string[] = ["account", "account-console"];

export function turnAction(admin: KcAdminClient, alias: string, enabled: boolean): Step {
  const actions = admin.authenticationManagement;
  return {
    description: `Turn the action ${alias} ${enabled ? "on" : "off"}`,
    async apply() {
      if (!(await actions.getRequiredActions()).some((action) => action.alias === alias))
        await actions.registerRequiredAction({ providerId: alias, name: alias });
      const action = await actions.getRequiredActionForAlias({ alias });
      await actions.updateRequiredAction(
        { alias },
        { ...action, enabled, ...(alias === ADMISSION && { priority: -1000 }) },
      );
    },
  };
}

export function turnClient(admin: KcAdminClient, clientId: string, enabled: boolean): Step {
  const description = `${enabled ? "Enable" : "Disable"} the client ${clientId}`;
  return { description, apply: () => updateClient(admin, clientId, { enabled }) };
}
