import { join } from "node:path";
import { packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import type { StackOptions } from "./stack/plan.ts";

/**
 * The stack's options for benchmarks and tests. Scheduled verification is off, because its repairs would hide a change
 * that the live sync missed.
 */
export const BENCH_STACK = {
  serviceSettings: { VERIFY_SCHEDULE: "off", TRUSTED_PROXIES: "loopback" },
  keycloakSettings: {
    // Use Keycloak's default Argon2 cost, which is lower than the local stack's, because a run signs in hundreds of
    // times.
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "7168",
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "5",
    KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: "1",
    // Trust proxy headers, so that a test can choose its own IP address and country by sending them.
    KC_PROXY_HEADERS: "xforwarded",
    CLOAKSYNC_COUNTRY_HEADER: "x-country",
  },
} satisfies Partial<StackOptions>;

/**
 * JVM options for a Keycloak that the tests kill often. The optimising compiler (C2) occupies a core for a minute, and
 * Keycloak does not live long enough to gain from that. With no C2 at all, though, over half of Keycloak's time goes to
 * RSA and Argon2. So C2 compiles only the cryptography classes, and the profiling that collects data for C2 is off.
 */
const SHORT_LIVED_JVM = [
  "-XX:+UnlockDiagnosticVMOptions",
  `"-XX:CompilerDirectivesFile=${join(packageRoot, "dev/optimize-only-cryptography.json")}"`,
  ...["Calls", "VirtualCalls", "InlinedCalls", "Branches", "Checkcasts"].map((what) => `-XX:-C1Profile${what}`),
  // The parallel collector has better throughput than G1, and the tests do not need G1's short pauses.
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
