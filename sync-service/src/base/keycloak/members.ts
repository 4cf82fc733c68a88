import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** Through the extension, because the admin API would delete the account of a member whom the organization manages. */
export async function leaveOrganization(
  keycloak: ServiceAccount,
  userId: string,
  organizationId: string,
): Promise<void> {
  await callExtension(keycloak, "changes/leave-organization", z.unknown(), { userId, organizationId });
}
