import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { FIRST_LOGIN_FLOW } from "../../base/keycloak/providers.ts";

export const SIGN_IN = "cloaksync-sign-in";
export const REDIRECTOR = "identity-provider-redirector";

/**
 * Our authentication flows. `binding` is the realm field that selects the flow, `stock` is the built-in flow that
 * Keycloak binds there by default, and `steps` are the authenticators.
 */
export const FLOWS = [
  {
    alias: "cloaksync sign-in",
    binding: "browserFlow",
    stock: "browser",
    requirement: "ALTERNATIVE",
    steps: ["auth-cookie", REDIRECTOR, SIGN_IN],
  },
  {
    alias: "cloaksync registration",
    binding: "registrationFlow",
    stock: "registration",
    requirement: "REQUIRED",
    steps: ["cloaksync-register"],
  },
  {
    alias: "cloaksync password reset",
    binding: "resetCredentialsFlow",
    stock: "reset credentials",
    requirement: "REQUIRED",
    steps: ["cloaksync-reset-password"],
  },
  {
    alias: FIRST_LOGIN_FLOW,
    binding: "firstBrokerLoginFlow",
    stock: "first broker login",
    requirement: "REQUIRED",
    steps: ["cloaksync-first-login"],
  },
] as const;

export type Flow = (typeof FLOWS)[number];

/** Maps each second factor's credential type to the built-in Keycloak authenticator that checks it. */
export const FACTOR_STEPS: Record<string, string> = {
  otp: "auth-otp-form",
  webauthn: "webauthn-authenticator",
  "recovery-authn-codes": "auth-recovery-authn-code-form",
};

export interface ActiveStep {
  provider: string;
  /** Whether the authenticator is inside a conditional sub-flow. */
  conditional: boolean;
  required: boolean;
  configId: string | undefined;
}

export async function hasFlow(admin: KcAdminClient, alias: string): Promise<boolean> {
  return (await admin.authenticationManagement.getFlows()).some((flow) => flow.alias === alias);
}

/**
 * Returns the flow's authenticators that are neither disabled nor inside a disabled sub-flow. Keycloak returns the
 * flow's tree as a flat, depth-first list with each entry's `level`, so `path` tracks the ancestors' requirements.
 */
export async function activeSteps(admin: KcAdminClient, flow: string): Promise<ActiveStep[]> {
  const path: (string | undefined)[] = [];
  return (await admin.authenticationManagement.getExecutions({ flow })).flatMap(
    ({ level = 0, requirement, providerId, authenticationConfig }) => {
      path.splice(level, path.length, requirement);
      if (!providerId || path.includes("DISABLED")) return [];
      return {
        provider: providerId,
        conditional: path.includes("CONDITIONAL"),
        required: requirement === "REQUIRED",
        configId: authenticationConfig,
      };
    },
  );
}
