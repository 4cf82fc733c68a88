import { z } from "zod";
import { callExtension, changeIfSupported, withOlderJarFallback } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** Identifies the records in Keycloak that hold an erased user's personal data. */
export interface Traces {
  userIds: string[];
  /** Organizations that were named after the user. Their representations are removed from stored admin events. */
  organizationIds: string[];
  /**
   * Strings that identify the user, such as an email address. With `beside`, a record matches only if it also contains
   * that string. With `from` and `to` (epoch milliseconds), it matches only if it was written in that period.
   */
  mentions: { text: string; beside?: string; from?: number; to?: number }[];
}

const STORES = ["EVENTS", "ADMIN_EVENTS", "OUTBOX", "INVITATIONS"];

const page = z.object({ next: z.number().nullish() });

/**
 * Erases a user's personal data, page by page, from Keycloak's events and invitations, and from the messages that our
 * Keycloak extension has yet to publish (its outbox). It does nothing if the installed extension is too old to do this.
 */
export async function eraseTraces(keycloak: ServiceAccount, traces: Traces): Promise<void> {
  for (const store of STORES) {
    for (let after: number | null | undefined = -1; typeof after === "number"; ) {
      const call: Promise<z.output<typeof page>> = callExtension(keycloak, "changes/erase-traces", page, {
        ...traces,
        store,
        after,
      });
      after = (await withOlderJarFallback(call, async () => ({ next: null }))).next;
    }
  }
}

/**
 * Changes an organization's alias or name, leaving an undefined one as it is. Returns false if the extension is too old
 * to do this. There is no fallback, because the admin API cannot change an alias.
 */
export function renameOrganization(
  keycloak: ServiceAccount,
  names: { id: string; alias: string | undefined; name: string | undefined },
): Promise<boolean> {
  return changeIfSupported(keycloak, "changes/rename-organization", names);
}
