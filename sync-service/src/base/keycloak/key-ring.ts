import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

const keys = z.array(
  z.object({ kid: z.string(), state: z.enum(["next", "active", "retiring", "passive"]), since: z.number() }),
);

export type KeyRing = z.output<typeof keys>;

export function readKeyRing(keycloak: ServiceAccount): Promise<KeyRing> {
  return callExtension(keycloak, "changes/keys", keys);
}

/** In one transaction, it makes this next key active, removes those that have retired, and sees that there is a next one. */
export async function advanceKeyRing(keycloak: ServiceAccount, promote?: string): Promise<KeyRing> {
  await callExtension(keycloak, "changes/keys", z.unknown(), { promote });
  return readKeyRing(keycloak);
}
