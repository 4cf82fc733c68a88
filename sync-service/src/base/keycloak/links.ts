import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** Between Keycloak ids. Without `from` it is a new link, and without `to` the end of one. */
export interface LinkMove {
  provider: string;
  subject: string;
  username: string | null;
  from?: string;
  to?: string;
}

/** All in one transaction, and safe to repeat. Returns how many were made: one whose place is taken is passed over. */
export async function moveLinks(keycloak: ServiceAccount, moves: LinkMove[]): Promise<number> {
  return (await callExtension(keycloak, "changes/move-links", z.object({ moved: z.number() }), moves)).moved;
}
