import { z } from "zod";
import { SECOND } from "../runtime/time.ts";
import { callAdmin } from "./admin.ts";
import type { ServiceAccount } from "./service-account.ts";

const attackState = z.object({ disabled: z.boolean(), failedLoginNotBefore: z.number().default(0) });

/** When the user's temporary brute-force lockout ends, or null if they have no such lockout. */
export async function lockedUntil(keycloak: ServiceAccount, keycloakId: string): Promise<Date | null> {
  const state = attackState.parse(
    await callAdmin(keycloak, (admin) => admin.attackDetection.findOne({ id: keycloakId })),
  );
  return state.disabled && state.failedLoginNotBefore > 0 ? new Date(state.failedLoginNotBefore * SECOND) : null;
}
