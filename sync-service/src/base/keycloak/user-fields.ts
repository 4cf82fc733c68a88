import { z } from "zod";
import { callAdmin } from "./admin.ts";
import { isRefusal } from "./errors.ts";
import { callExtension, tryChange } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

export interface UserFields {
  enabled?: boolean | undefined;
  firstName?: string | null | undefined;
  lastName?: string | null | undefined;
}

/** To Keycloak, null leaves a name as it is, and an empty text removes it. */
function asSent({ enabled, firstName, lastName }: UserFields) {
  const name = (value: string | null | undefined) => (value === null ? "" : value);
  return { enabled, firstName: name(firstName), lastName: name(lastName) };
}

/**
 * Only the named fields: the rest of what Keycloak reports, such as `enabled` in a lockout, must not be written back. The
 * admin API also refuses for faults in the other fields, so the extension has the last word.
 */
export async function setUserFields(keycloak: ServiceAccount, id: string, fields: UserFields): Promise<void> {
  await callAdmin(keycloak, (admin) => admin.users.update({ id }, asSent(fields))).catch(async (error) => {
    if (!isRefusal(error)) throw error;
    if (!(await tryChange(keycloak, "changes/user", { userId: id, ...asSent(fields) }))) throw error;
  });
}

/** What the realm's user profile has against the names, by field. */
export function checkUserFields(
  keycloak: ServiceAccount,
  id: string,
  fields: UserFields,
): Promise<Record<string, string>> {
  const objections = z.record(z.string(), z.string());
  return callExtension(keycloak, "changes/check-user", objections, { userId: id, ...asSent(fields) });
}

/** As a verified one, with the username if that was the email. */
export async function setUserEmail(keycloak: ServiceAccount, userId: string, email: string): Promise<void> {
  await callExtension(keycloak, "changes/email", z.unknown(), { userId, email });
}
