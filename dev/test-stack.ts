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

export const TEST_STACK = {
  ...BENCH_STACK,
  clustered: true,
  keycloakSettings: {
    ...BENCH_STACK.keycloakSettings,
    // The tests kill Keycloak before the optimizing compiler, which takes a core for a minute, would pay off.
    // Nor do they need G1's short pauses, which cost throughput.
    JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1 -XX:-UseG1GC -XX:+UseParallelGC -Xms1g",
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "1",
  },
} satisfies Partial<StackOptions>;
