import type { StackOptions } from "./stack/plan.ts";

/** No scheduled repair, which would hide a change that the live path missed. */
export const TEST_STACK = {
  clustered: true,
  serviceSettings: { VERIFY_SCHEDULE: "off", TRUSTED_PROXIES: "loopback" },
  // Tests play the proxy, and so choose their own address and country.
  keycloakSettings: {
    // Keycloak's own cheaper defaults, since the tests sign in hundreds of times.
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "7168",
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "5",
    KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: "1",
    KC_PROXY_HEADERS: "xforwarded",
    CLOAKSYNC_COUNTRY_HEADER: "x-country",
  },
} satisfies Partial<StackOptions>;
