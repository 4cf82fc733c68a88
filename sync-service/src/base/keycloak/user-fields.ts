import { z } from "zod";
import { callAdmin } from "./admin.ts";
import { isRefusal } from "./errors.ts";
import { callExtension, changeIfSupported } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

export interface UserFields {
  enabled?: boolean | undefined;
  firstName?: string | null | undefined;
  lastName?: string | null | undefined;
}

/** Our null means "remove the name". Keycloak ignores a null and removes a name only for an empty string. */
function toKeycloakFields({ enabled, firstName, lastName }: UserFields) {
  const name = (value: string | null | undefined) => (value === null ? "" : value);
  return { enabled, firstName: name(firstName), lastName: name(lastName) };
}

/**
 * Updates only the given fields. Writing back a whole representation would store temporary values, such as the
 * `enabled: false` that Keycloak reports during a lockout.
 *
 * The admin API also rejects an update when some other field of the user is invalid. So a rejected update is retried
 * through our Keycloak extension, which validates only the given fields.
 */
export async function setUserFields(keycloak: ServiceAccount, id: string, fields: UserFields): Promise<void> {
  await callAdmin(keycloak, (admin) => admin.users.update({ id }, toKeycloakFields(fields))).catch(async (error) => {
    if (!isRefusal(error)) throw error;
    if (!(await changeIfSupported(keycloak, "changes/user", { userId: id, ...toKeycloakFields(fields) }))) throw error;
  });
}

/**
 * Validates the names against the realm's user profile without saving them. Returns an error for each invalid field.
 */
export function checkUserFields(
  keycloak: ServiceAccount,
  id: string,
  fields: UserFields,
): Promise<Record<string, string>> {
  const errorsByField = z.record(z.string(), z.string());
  return callExtension(keycloak, "changes/check-user", errorsByField, { userId: id, ...toKeycloakFields(fields) });
}

/** Sets the user's email and marks it verified. If the username was the old email, it changes too. */
export async function setUserEmail(keycloak: ServiceAccount, userId: string, email: string): Promise<void> {
  await callExtension(keycloak, "changes/email", z.unknown(), { userId, email });
}
