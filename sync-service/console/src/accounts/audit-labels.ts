import { labelFor, t } from "../base/texts.ts";

/** The options of the audit trail's action filter. Each key is a prefix of audit action names, with its label. */
export const ACTION_PREFIXES: Record<string, string> = {
  "sign_in.": t("common.signIns"),
  "sign_in.failed": t("common.failedSignIns"),
  "registration.": t("audit.registrations"),
  "member.": t("common.members"),
  "invitation.": t("common.invitations"),
  "tenant.": t("common.settings"),
  "domain.": t("common.domains"),
  "idp.": t("common.providers"),
  "directory.": t("common.directories"),
  "api_key.": t("common.apiKeys"),
  "user.": t("common.users"),
  "role.": t("common.roles"),
  "identity.": t("common.identities"),
  "credential.": t("common.passwordAndSecondFactors"),
  "email.": t("common.email"),
  "erasure.": t("common.erasure"),
  "webhook.": t("common.webhooks"),
  "keycloak.": t("common.anAdminInKeycloak"),
};

export const REASON_LABELS = new Map(
  Object.entries({
    domainNotVerified: t("audit.domainNotVerified"),
    reservedDomain: t("audit.emailIsInReservedDomain"),
    noEmail: t("audit.providerSentNoEmail"),
    ssoStaff: t("audit.accountIsStaffMember"),
    ssoRequired: t("common.singleSignOnIsRequired"),
    notAMember: t("audit.notMemberAndNeedsInvitation"),
    accountOutsideTenant: t("audit.accountOwnEmailIsOutside"),
    subjectChanged: t("audit.providerSentNewId"),
    setUpFactorFirst: t("audit.secondFactorIsRequired"),
    groupsLeftOut: t("audit.providerLeftGroupsOut"),
    user_disabled: t("audit.theAccountIsDisabled"),
    TENANT_INACTIVE: t("audit.organizationIsNotActive"),
    invalid_signature: t("audit.signatureWasMissingOrWrong"),
    invalid_user_credentials: t("audit.wrongPasswordOrCode"),
    identity_provider_login_failure: t("audit.providerAnswerWasRefused"),
  }),
);

/** Returns an audit action's label. Most actions, such as member.role_changed, need no special wording. */
export function actionLabel(action: string): string {
  if (action.startsWith("registration."))
    return t("audit.registeredKind", { kind: labelFor(action.slice("registration.".length)) });
  if (action.startsWith("keycloak.")) return t("audit.inKeycloak", { action: action.slice("keycloak.".length) });
  return labelFor(action);
}
