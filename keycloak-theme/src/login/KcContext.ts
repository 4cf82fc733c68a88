import type { ExtendKcContext } from "keycloakify/login";
import type { KcEnvName, ThemeName } from "../kc.gen.tsx";

export interface Branding {
  name: string;
  color: string;
  logo: string;
}

type Entrance = {
  url: { registrationUrl: string; loginResetCredentialsUrl: string };
  realm: { registrationAllowed: boolean; resetPasswordAllowed: boolean };
  social?: { providers?: { alias: string; displayName: string; loginUrl: string }[] };
};

export type FactorMethod = "otp" | "email-code" | "recovery-authn-codes";

/** Keycloakify reads the names of the extension's own pages from this file. */
export type KcContext = ExtendKcContext<
  { themeName: ThemeName; properties: Record<KcEnvName, string>; tenant?: Branding },
  {
    "sign-in.ftl": Entrance & { email: string; challenge?: string; rpId?: string };
    "password.ftl": Entrance & { email: string; linking?: string };
    "sign-up.ftl": Entrance & { typed: Record<"email" | "firstName" | "lastName", string> };
    "reset-password.ftl": { email: string };
    "email-code.ftl": { purpose: "verify" | "reset" | "signIn" | "link"; email: string; resent: boolean };
    "second-factor.ftl": { method: FactorMethod; methods: FactorMethod[]; codeNumber: number };
    "whatsapp.ftl": { endpoint: string; state: string; phone: string };
    "no-account.ftl": { provider: string };
    "choose-tenant.ftl": { tenants: { alias: string; name: string }[] };
    "remove.ftl": { provider?: string; credentialType?: string };
    "refused.ftl": { reason: string };
  }
>;

export type PageProps<Id extends KcContext["pageId"]> = { page: Extract<KcContext, { pageId: Id }> };
