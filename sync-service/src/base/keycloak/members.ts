import { z } from "zod";
import { callExtension, changeIfSupported } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

interface MembershipEnd {
  userId: string;
  organizationId: string;
  /**
   * Whether an admin removed the member. If so, signing in through the organization's provider will not re-add them.
   */
  removed: boolean;
}

/**
 * Ends a membership through our Keycloak extension, because the admin API would delete the account of a managed member
 * (one whose account the organization's identity provider created).
 */
export async function leaveOrganization(
  keycloak: ServiceAccount,
  { removed, ...member }: MembershipEnd,
): Promise<void> {
  // `removed` goes in the query string, where an older extension ignores it. In the body, it would be rejected as an
  // unknown field.
  await callExtension(keycloak, `changes/leave-organization?removed=${removed}`, z.unknown(), member);
}

/**
 * Sets or clears the mark on a Keycloak user that says an admin removed them from the organization. It does not end a
 * membership. Returns false if the installed extension is too old to do this.
 */
export function markRemoval(keycloak: ServiceAccount, { removed, ...member }: MembershipEnd): Promise<boolean> {
  return changeIfSupported(keycloak, `changes/mark-removal?removed=${removed}`, member);
}
