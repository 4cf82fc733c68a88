import { t, words } from "../base/texts.ts";

/** The starts of actions' names that people search by. */
export const AREAS: Record<string, string> = {
  "sign_in.": t("Sign-ins"),
  "sign_in.failed": t("Failed sign-ins"),
  "registration.": t("Registrations"),
  "member.": t("Members"),
  "invitation.": t("Invitations"),
  "tenant.": t("Settings"),
  "domain.": t("Domains"),
  "idp.": t("Providers"),
  "directory.": t("Directories"),
  "api_key.": t("API keys"),
  "user.": t("Users"),
  "role.": t("Roles"),
  "identity.": t("Identities"),
  "credential.": t("Password and second factors"),
  "email.": t("Email"),
  "erasure.": t("Erasure"),
  "webhook.": t("Webhooks"),
  "keycloak.": t("An admin in Keycloak"),
};

export const REASONS = new Map(
  Object.entries({
    domainNotVerified: t("The email is not in a verified domain"),
    reservedDomain: t("The email is in a reserved domain"),
    noEmail: t("The provider sent no email"),
    ssoStaff: t("The account is a staff member's"),
    ssoRequired: t("Single sign-on is required"),
    notAMember: t("Not a member, and needs an invitation"),
    accountOutsideTenant: t("The account's own email is outside your domains"),
    subjectChanged: t(
      "The provider sent a new id for an account that has more than this sign-in, or is an owner's. Ask support",
    ),
    setUpFactorFirst: t("A second factor is required, and must be set up after another way of signing in"),
    groupsLeftOut: t(
      "The provider left the groups out, so the role stays. Have it send only those assigned to this app",
    ),
    user_disabled: t("The account is disabled"),
    TENANT_INACTIVE: t("The organization is not active"),
    invalid_signature: t("The signature was missing or wrong"),
    invalid_user_credentials: t("A wrong password or code"),
    identity_provider_login_failure: t("The provider's answer was refused; a test will say why"),
  }),
);

/** Most names read well as they are, like member.role_changed. */
export function titleOf(action: string): string {
  if (action.startsWith("registration.")) return t("Registered: {0}", words(action.slice("registration.".length)));
  if (action.startsWith("keycloak.")) return t("In Keycloak: {0}", action.slice("keycloak.".length));
  return words(action.replace(/^idp/, "provider"))
    .replace(/^Sign (in|out)/, "Sign-$1")
    .replace(/^(Api|Sso)\b/, (short) => short.toUpperCase());
}
