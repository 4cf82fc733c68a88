import type { ExtendKcContext } from "keycloakify/login";
import type { KcEnvName, ThemeName } from "../kc.gen.tsx";

export interface Branding {
  name: string;
  color: string;
  logo: string;
}

type SignInOptions = {
  url: { registrationUrl: string; loginResetCredentialsUrl: string };
  realm: { registrationAllowed: boolean; resetPasswordAllowed: boolean };
  shownProviders?: string[];
  social?: { providers?: { alias: string; displayName: string; loginUrl: string }[] };
};

export type FactorMethod = "otp" | "webauthn" | "email-code" | "recovery-authn-codes";

/**
 * The data that Keycloak passes to each login page. Keycloakify's build scans this file for the ids of our extension's
 * custom pages, so they must be listed here.
 */
export type KcContext = ExtendKcContext<
  {
    themeName: ThemeName;
    properties: Record<KcEnvName, string>;
    tenant?: Branding;
    brand?: Partial<Branding>;
    /** The operator's custom page texts, as JSON. They override the texts that ship with the theme. */
    catalogues?: string;
  },
  {
    "sign-in.ftl": SignInOptions & {
      email: string;
      usernames?: boolean;
      sso?: boolean;
      challenge?: string;
      rpId?: string;
    };
    "password.ftl": SignInOptions & { email: string; linking?: string; byCode?: boolean };
    "sign-up.ftl": SignInOptions & { typed: Record<"email" | "firstName" | "lastName", string> };
    "reset-password.ftl": { email: string };
    "email-code.ftl": {
      purpose: "verify" | "reset" | "signIn" | "link" | "enter" | "change";
      email: string;
      resent: boolean;
    };
    "second-factor.ftl": {
      method: FactorMethod;
      methods: FactorMethod[];
      codeNumber: number;
      keys?: { challenge: string; rpId: string; ids: string[]; verify: boolean };
    };
    "whatsapp.ftl": { endpoint: string; state: string; phone: string };
    "no-account.ftl": { provider: string; account: string };
    "choose-tenant.ftl": { tenants: { alias: string; name: string }[] };
    "remove.ftl": { provider?: string; credentialType?: string };
    "change-email.ftl": { current: string; typed: string };
    "undo-email.ftl": { state: "ask" | "done" | "closed" | "over" | "taken"; email: string };
    "refused.ftl": { reason: string };
  }
>;

export type PageProps<Id extends KcContext["pageId"]> = { page: Extract<KcContext, { pageId: Id }> };
