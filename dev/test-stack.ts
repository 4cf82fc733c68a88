import { join } from "node:path";
import { packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import type { StackOptions } from "./stack/plan.ts";

/** No scheduled repair, which would hide a change that the live path missed. */
export const BENCH_STACK = {
  serviceSettings: { VERIFY_SCHEDULE: "off", TRUSTED_PROXIES: "loopback" },
  keycloakSettings: {
    // Keycloak's own cheaper defaults, since people sign in hundreds of times.
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "7168",
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "5",
    KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: "1",
    // The caller plays the proxy, and so chooses its own address and country.
    KC_PROXY_HEADERS: "xforwarded",
    CLOAKSYNC_COUNTRY_HEADER: "x-country",
  },
} satisfies Partial<StackOptions>;

/**
 * The tests kill Keycloak before the optimizing compiler, which takes a core for a minute, would pay off. Without it, though,
 * over half of Keycloak's time goes to RSA and Argon2. So it compiles only those, and nothing is profiled for it.
 */
const SHORT_LIVED_JVM = [
  "-XX:+UnlockDiagnosticVMOptions",
  `"-XX:CompilerDirectivesFile=${join(packageRoot, "dev/optimize-only-cryptography.json")}"`,
  ...["Calls", "VirtualCalls", "InlinedCalls", "Branches", "Checkcasts"].map((what) => `-XX:-C1Profile${what}`),
  // G1's short pauses cost throughput.
  "-XX:-UseG1GC -XX:+UseParallelGC -Xms1g",
].join(" ");

export const TEST_STACK = {
  ...BENCH_STACK,
  clustered: true,
  keycloakSettings: {
    ...BENCH_STACK.keycloakSettings,
    JAVA_OPTS_APPEND: SHORT_LIVED_JVM,
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "768",
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "1",
  },
} satisfies Partial<StackOptions>;
