/**
 * Matches the audit actions whose `reason` is a code or a message from Keycloak, and never text that a person typed.
 */
const REASON_FROM_KEYCLOAK = /^(sign_in\.|change\.|account\.|credential\.|email\.|identity\.link_failed$)/;

/**
 * Returns an audit record's details for a reader who is not staff, without any `reason` that another person typed. The
 * pattern above is an allow list, so that a newly added action cannot leak its reason by default.
 */
export function redactDetails(
  { action, actorId }: { action: string; actorId: string | null },
  details: Record<string, unknown>,
  readerId: string | undefined,
): Record<string, unknown> {
  if (actorId === readerId || REASON_FROM_KEYCLOAK.test(action)) return details;
  const { reason, ...rest } = details;
  return rest;
}
