/** The actions whose `reason` is a code or a message of Keycloak's, which nobody typed. */
const GIVEN_BY_KEYCLOAK = /^(sign_in\.|change\.|account\.|credential\.|email\.|identity\.link_failed$)/;

/**
 * A record's details as somebody who is not staff may read them: without a reason that anybody else has typed. An action that
 * is not listed above hides its reason, so a new one cannot leak it.
 */
export function disclose(
  { action, actorId }: { action: string; actorId: string | null },
  details: Record<string, unknown>,
  readerId: string | undefined,
): Record<string, unknown> {
  if (actorId === readerId || GIVEN_BY_KEYCLOAK.test(action)) return details;
  const { reason, ...rest } = details;
  return rest;
}
