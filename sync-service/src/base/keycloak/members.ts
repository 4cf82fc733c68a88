import { z } from "zod";
import { callExtension, tryChange } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

interface Departure {
  userId: string;
  organizationId: string;
  /** By an admin, so that the organization's provider does not bring them back. */
  removed: boolean;
}

/** Through the extension, because the admin API would delete the account of a member whom the organization manages. */
export async function leaveOrganization(keycloak: ServiceAccount, { removed, ...member }: Departure): Promise<void> {
  // In the query, which an earlier jar ignores. It would refuse a body with more in it.
  await callExtension(keycloak, `changes/leave-organization?removed=${removed}`, z.unknown(), member);
}

/** Notes on a former member whether they were removed. It ends no membership. Returns false on a jar that cannot. */
export function markRemoval(keycloak: ServiceAccount, { removed, ...member }: Departure): Promise<boolean> {
  return tryChange(keycloak, `changes/mark-removal?removed=${removed}`, member);
}
