import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/**
 * Moves a federated identity from one Keycloak user id to another. Without `from` it creates the link, and without `to`
 * it removes the link.
 */
export interface LinkMove {
  provider: string;
  subject: string;
  username: string | null;
  from?: string;
  to?: string;
}

/**
 * Applies all moves in one Keycloak transaction, and is idempotent. Returns how many were made: a move that conflicts
 * with an existing link is skipped.
 */
export async function moveLinks(keycloak: ServiceAccount, moves: LinkMove[]): Promise<number> {
  return (await callExtension(keycloak, "changes/move-links", z.object({ moved: z.number() }), moves)).moved;
}
