import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { FIRST_LOGIN_FLOW } from "../../base/keycloak/providers.ts";

export const SIGN_IN = "cloaksync-sign-in";
export const REDIRECTOR = "identity-provider-redirector";

/** Ours, each with the field of the realm that binds it and the flow that Keycloak binds there. */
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

/** Keycloak's step for each second factor, by the credential's type. */
export const FACTOR_STEPS: Record<string, string> = {
  otp: "auth-otp-form",
  webauthn: "webauthn-authenticator",
  "recovery-authn-codes": "auth-recovery-authn-code-form",
};

export interface ActiveStep {
  provider: string;
  /** Whether it stands in a conditional part of the flow. */
  conditional: boolean;
  required: boolean;
  configId: string | undefined;
}

export async function hasFlow(admin: KcAdminClient, alias: string): Promise<boolean> {
  return (await admin.authenticationManagement.getFlows()).some((flow) => flow.alias === alias);
}

/** The steps that can run: Keycloak lists a flow's tree in order, with each entry's depth. */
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
