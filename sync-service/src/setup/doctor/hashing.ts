import type { SignInSettings } from "../../base/keycloak/sign-in-settings.ts";

/**
 * The second recommended Argon2 setting of RFC 9106, with memory in KiB. Parallelism is not checked, because it only
 * splits the same amount of work.
 */
const ARGON2 = { memory: 65_536, iterations: 3 };

export const HASHING_REMEDY =
  "Set KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY=65536, __ITERATIONS=3 and __PARALLELISM=4 in Keycloak's environment, and leave hashIterations out of the realm's password policy";

export function hashingWeakness({
  algorithm,
  hashIterations,
  additionalParameters,
}: SignInSettings["hashing"]): string | undefined {
  if (algorithm !== "argon2") return `New passwords are hashed with ${algorithm}, and not Argon2`;
  const memory = Number(additionalParameters?.memory?.[0]);
  if (memory >= ARGON2.memory && hashIterations >= ARGON2.iterations) return undefined;
  return `Argon2 uses ${memory} KiB and ${hashIterations} passes, where ${ARGON2.memory} and ${ARGON2.iterations} are advised`;
}
