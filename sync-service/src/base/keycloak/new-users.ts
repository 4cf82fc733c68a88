import type UserRepresentation from "@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js";
import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/**
 * Creates the users in one Keycloak transaction. Returns each user's new id, or null if their username or email is
 * taken.
 */
export function createUsers(keycloak: ServiceAccount, users: UserRepresentation[]): Promise<(string | null)[]> {
  return callExtension(keycloak, "changes/create-users", z.array(z.string().nullable()), users);
}
