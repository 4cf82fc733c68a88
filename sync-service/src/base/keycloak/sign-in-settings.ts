import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

const signInSettings = z.object({
  hosted: z.boolean(),
  hashing: z.object({
    algorithm: z.string(),
    hashIterations: z.number(),
    additionalParameters: z.record(z.string(), z.array(z.string())).nullish(),
  }),
});

export type SignInSettings = z.output<typeof signInSettings>;

/**
 * Reads whether the realm signs users in with our login pages and flow (`hosted`), and how it would hash a new
 * password.
 */
export function readSignInSettings(keycloak: ServiceAccount): Promise<SignInSettings> {
  return callExtension(keycloak, "sign-in", signInSettings);
}
