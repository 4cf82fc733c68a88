import { join } from "node:path";
import { downloadKeycloak, unpackKeycloak } from "../../dev/build/keycloak.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { adminOf } from "./keycloak.ts";
import { mirrorOf } from "./service.ts";
import { stack, unique } from "./stack.ts";

/**
 * Returns the [version, database] pairs of Keycloak to test against. That is `usual`, unless SOAK_KEYCLOAKS is "all"
 * (as in `npm run soak`) or a list such as `26.5.6/h2,26.7.3/mariadb`.
 */
export function keycloaksToTest(all, usual) {
  const wanted = process.env.SOAK_KEYCLOAKS;
  if (!wanted) return usual;
  if (wanted === "all") return all;
  const unknown = wanted.split(",").filter((name) => !/^\d+\.\d+\.\d+\/(postgres|mariadb|h2)$/.test(name));
  if (unknown.length > 0) throw new Error(`SOAK_KEYCLOAKS takes "all" or names like 26.5.6/h2, and not ${unknown}`);
  return wanted.split(",").map((name) => name.split("/"));
}

/** Environment overrides that make Keycloak use its built-in H2 database, and remove the PostgreSQL settings. */
export const ON_H2 = { KC_DB: "dev-file", KC_DB_URL: undefined, KC_DB_USERNAME: undefined, KC_DB_PASSWORD: undefined };

export async function unpackVersion({ home }, version) {
  await unpackKeycloak(await downloadKeycloak(join(process.cwd(), ".dev/build"), version), home);
}

/**
 * Creates a default realm in a Keycloak from `ownKeycloak`, and prepares a service to mirror it. The returned `apply`
 * runs `cloaksync realm apply` against that realm.
 */
export async function realmIn(keycloak, fields = {}, amqpUrl = stack.amqpUrl) {
  const [name, secret, baseUrl, operator] = [unique("realm"), unique("secret"), keycloak.url, keycloak.operator()];
  await adminOf("", baseUrl, operator).post("", { realm: name, enabled: true, ...fields });
  // The admin roles for a new realm appear only in tokens issued after it was created, so drop the cached token.
  operator.forgetToken();
  const account = new ServiceAccount({ baseUrl, name }, "cloaksync-service", secret);
  const realm = { ...adminOf(name, baseUrl, operator), secret, account };
  const mirror = await mirrorOf(realm);
  Object.assign(mirror.settings, { KEYCLOAK_URL: baseUrl, KEYCLOAK_PUBLIC_URL: baseUrl, AMQP_URL: amqpUrl });
  const apply = (...flags) => mirror.cloaksync(["realm", "apply", ...flags], keycloak.asAdmin);
  return { url: `${baseUrl}/realms/${name}`, realm, mirror, apply };
}
