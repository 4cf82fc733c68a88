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

/**
 * Advances the rotation of the realm's signing keys, in one Keycloak transaction. A `next` key is published but does
 * not sign yet, and a `retiring` key no longer signs. This activates the `next` key whose kid is `promote`, if given,
 * removes the retiring keys whose tokens have all expired, and makes sure that a `next` key exists.
 */
export async function advanceKeyRing(keycloak: ServiceAccount, promote?: string): Promise<KeyRing> {
  await callExtension(keycloak, "changes/keys", z.unknown(), { promote });
  return readKeyRing(keycloak);
}
