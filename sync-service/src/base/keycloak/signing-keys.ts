import { z } from "zod";
import { KeycloakError } from "./errors.ts";
import { type RealmAddress, realmUrl } from "./realm-address.ts";

export const keySet = z.object({ keys: z.array(z.record(z.string(), z.json())) });
export type KeySet = z.output<typeof keySet>;

export async function fetchSigningKeys(realm: RealmAddress): Promise<KeySet> {
  try {
    const response = await fetch(`${realmUrl(realm)}/protocol/openid-connect/certs`, {
      signal: AbortSignal.timeout(3_000),
    });
    return keySet.parse(await response.json());
  } catch (cause) {
    throw new KeycloakError("Keycloak's signing keys cannot be fetched", { cause });
  }
}
