import { findUser, type User } from "../../api/representations/user.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";

const isVerified = ({ email, emailVerified, attributes }: User) =>
  (email !== null && emailVerified) || attributes.phoneNumberVerified?.[0] === "true";

/**
 * Throws 403 unless the user has a verified email or phone. Before refusing, it refreshes the user from Keycloak,
 * because they may have verified a moment ago.
 */
export async function requireVerified(mirror: Mirror, user: User): Promise<void> {
  if (isVerified(user)) return;
  await refreshUsers(mirror, [user.keycloakId]);
  if (!isVerified((await findUser(mirror.db, user.id)) ?? user)) {
    throw new Problem(403, "IDENTITY_NOT_VERIFIED", message("api.identityNotVerified"));
  }
}
