import { z } from "zod";
import { callExtension, orOnEarlierJar, tryChange } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

export interface Traces {
  userIds: string[];
  /** Those whose earlier representations have a name that must go. */
  organizationIds: string[];
  /** Texts that mean the person: if given, only beside another text, and between two times in milliseconds. */
  mentions: { text: string; beside?: string; from?: number; to?: number }[];
}

const STORES = ["EVENTS", "ADMIN_EVENTS", "OUTBOX", "INVITATIONS"];

const page = z.object({ next: z.number().nullish() });

/** Clears Keycloak's event store, its invitations and our outbox of somebody, page by page. An earlier jar cannot. */
export async function eraseTraces(keycloak: ServiceAccount, traces: Traces): Promise<void> {
  for (const store of STORES) {
    for (let after: number | null | undefined = -1; typeof after === "number"; ) {
      const call: Promise<z.output<typeof page>> = callExtension(keycloak, "changes/erase-traces", page, {
        ...traces,
        store,
        after,
      });
      after = (await orOnEarlierJar(call, async () => ({ next: null }))).next;
    }
  }
}

/** What is not named stays. Returns false if the jar is an earlier one, since the admin API cannot change an alias. */
export function renameOrganization(
  keycloak: ServiceAccount,
  names: { id: string; alias: string | undefined; name: string | undefined },
): Promise<boolean> {
  return tryChange(keycloak, "changes/rename-organization", names);
}
