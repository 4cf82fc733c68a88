import type { User } from "../../api/representations/user.ts";
import { invalidInput } from "../../base/http/problem.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { checkUserFields, type UserFields } from "../../base/keycloak/user-fields.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";

const TIMEOUT = 2 * SECOND;

/**
 * Throws 400 if the realm's user profile rules would reject a changed first or last name. If Keycloak fails or is slow
 * to respond, the names are accepted here, and Keycloak validates them later, when a job writes them to it.
 */
export async function checkNames(
  keycloak: ServiceAccount,
  user: User,
  { firstName, lastName }: UserFields,
): Promise<void> {
  const names = {
    firstName: firstName === user.firstName ? undefined : firstName,
    lastName: lastName === user.lastName ? undefined : lastName,
  };
  if (Object.values(names).every((name) => name === undefined)) return;
  const validation = withDeadline(TIMEOUT, checkUserFields(keycloak, user.keycloakId, names));
  const errors = Object.entries<string>(await validation.catch(() => ({})));
  if (errors.length > 0) throw invalidInput(Object.fromEntries(errors.map(([field, error]) => [field, [error]])));
}
