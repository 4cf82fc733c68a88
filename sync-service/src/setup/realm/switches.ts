import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { updateClient } from "./client-attributes.ts";
import type { Step } from "./plan.ts";

/**
 * Our required action that makes the final decision on every sign-in. It must run before all other required actions.
 */
export const ADMISSION = "cloaksync-admission";

/** The required actions that `cloaksync realm apply --login` enables. */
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

/**
 * The required actions that `--login` disables. Each would let users bypass one of our rules, for example by removing
 * their last sign-in method or by changing their email without verifying it.
 */
export const ACTIONS_OFF: string[] = [
  "delete_credential",
  "delete_account",
  "UPDATE_PROFILE",
  "UPDATE_EMAIL",
  "VERIFY_PROFILE",
];

/** Disabling these two clients turns off Keycloak's account console and its REST API. */
export const ACCOUNT_CLIENTS: string[] = ["account", "account-console"];

export function toggleRequiredAction(admin: KcAdminClient, alias: string, enabled: boolean): Step {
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

export function toggleClient(admin: KcAdminClient, clientId: string, enabled: boolean): Step {
  const description = `${enabled ? "Enable" : "Disable"} the client ${clientId}`;
  return { description, apply: () => updateClient(admin, clientId, { enabled }) };
}
