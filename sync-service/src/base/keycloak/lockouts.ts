import { z } from "zod";
import { SECOND } from "../runtime/time.ts";
import { callAdmin } from "./admin.ts";
import type { ServiceAccount } from "./service-account.ts";

const attackState = z.object({ disabled: z.boolean(), failedLoginNotBefore: z.number().default(0) });

/** When a lockout after failed sign-ins ends by itself, if one is in force. */
export async function lockedUntil(keycloak: ServiceAccount, keycloakId: string): Promise<Date | null> {
  const state = attackState.parse(
    await callAdmin(keycloak, (admin) => admin.attackDetection.findOne({ id: keycloakId })),
  );
  return state.disabled && state.failedLoginNotBefore > 0 ? new Date(state.failedLoginNotBefore * SECOND) : null;
}
