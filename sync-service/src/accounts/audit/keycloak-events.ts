import type { AuditEntry } from "../../api/audit/record.ts";
import type { KeycloakEvent } from "../../mirror/consume/messages.ts";

/**
 * Maps the Keycloak user events that we audit to audit actions. Other events, such as the steps within a sign-in, are
 * ignored.
 */
const ACTIONS = new Map(
  Object.entries({
    LOGIN: "sign_in.succeeded",
    LOGIN_ERROR: "sign_in.failed",
    IDENTITY_PROVIDER_LOGIN_ERROR: "sign_in.failed",
    IDENTITY_PROVIDER_FIRST_LOGIN_ERROR: "sign_in.failed",
    IDENTITY_PROVIDER_POST_LOGIN_ERROR: "sign_in.failed",
    LOGOUT: "sign_out",
    REGISTER: "account.created",
    DELETE_ACCOUNT: "account.deleted",
    USER_DISABLED_BY_TEMPORARY_LOCKOUT: "account.locked",
    USER_DISABLED_BY_PERMANENT_LOCKOUT: "account.locked",
    VERIFY_EMAIL: "email.verified",
    UPDATE_EMAIL: "email.changed",
    UPDATE_CREDENTIAL: "credential.set",
    REMOVE_CREDENTIAL: "credential.removed",
    SEND_RESET_PASSWORD: "password.reset_sent",
    FEDERATED_IDENTITY_LINK: "identity.linked",
    FEDERATED_IDENTITY_OVERRIDE_LINK: "identity.replaced",
    FEDERATED_IDENTITY_LINK_ERROR: "identity.link_failed",
    REMOVE_FEDERATED_IDENTITY: "identity.unlinked",
    IMPERSONATE: "account.impersonated",
  }),
);

/**
 * Converts a Keycloak event to an audit entry, or returns undefined if the event is not audited. `userIds` maps
 * Keycloak's user ids to ours. The username that was typed is never recorded, because it may be a password entered in
 * the wrong field.
 */
export function auditEntryFor(event: KeycloakEvent, userIds: Map<string, string>): AuditEntry | undefined {
  const userId = userIds.get(event.userId ?? "");
  const common = { sourceId: event.id, at: new Date(event.time), userId };
  const actorId = userIds.get(event.actorId ?? "") ?? event.actorId;
  if (event.kind === "admin") {
    return { ...common, action: `keycloak.${event.type}`.toLowerCase(), actorId, details: { path: event.path } };
  }
  const action = ACTIONS.get(event.type);
  // `resumed` means that the user opened another app within an existing session, which does not count as a new sign-in.
  if (!action || event.details.resumed) return undefined;
  const { identity_provider, credential_type, browser, os, country, reason, email, subject } = event.details;
  return {
    ...common,
    action,
    actorId: actorId ?? (event.error ? undefined : userId),
    provider: identity_provider,
    sessionId: event.sessionId,
    details: {
      app: event.clientId,
      error: event.error,
      reason,
      credentialType: credential_type,
      browser,
      os,
      country,
      ...(event.details.mapped_role === "groupsLeftOut" && { warning: "groupsLeftOut" }),
      ...(identity_provider && event.error && { email, subject }),
    },
  };
}
