import type UserRepresentation from "@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js";
import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** In one transaction. For each it gives the new id, or null if the username or the email is taken. */
export function createUsers(keycloak: ServiceAccount, users: UserRepresentation[]): Promise<(string | null)[]> {
  return callExtension(keycloak, "changes/create-users", z.array(z.string().nullable()), users);
}
