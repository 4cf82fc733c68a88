import type { User } from "../../api/representations/user.ts";
import { invalidInput } from "../../base/http/problem.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { checkUserFields, type UserFields } from "../../base/keycloak/user-fields.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";

const ANSWER_WITHIN = 2 * SECOND;

/** Refuses new names that the realm's user profile would. If Keycloak cannot say, they are wished for all the same. */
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
  const asking = withDeadline(ANSWER_WITHIN, checkUserFields(keycloak, user.keycloakId, names));
  const objections = Object.entries<string>(await asking.catch(() => ({})));
  if (objections.length > 0)
    throw invalidInput(Object.fromEntries(objections.map(([field, words]) => [field, [words]])));
}
