import { join } from "node:path";
import { downloadKeycloak, unpackKeycloak } from "../../dev/build/keycloak.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { adminOf } from "./keycloak.ts";
import { mirrorOf } from "./service.ts";
import { stack, unique } from "./stack.ts";

/** `npm run soak` sets it to `all`. It also takes a list such as `26.5.6/h2,26.7.3/mariadb`. */
export function chosen(all, usual) {
  const wanted = process.env.SOAK_KEYCLOAKS;
  if (!wanted) return usual;
  if (wanted === "all") return all;
  const unknown = wanted.split(",").filter((name) => !/^\d+\.\d+\.\d+\/(postgres|mariadb|h2)$/.test(name));
  if (unknown.length > 0) throw new Error(`SOAK_KEYCLOAKS takes "all" or names like 26.5.6/h2, and not ${unknown}`);
  return wanted.split(",").map((name) => name.split("/"));
}

/** Keycloak's own build for H2, and none of the settings for PostgreSQL. */
export const ON_H2 = { KC_DB: "dev-file", KC_DB_URL: undefined, KC_DB_USERNAME: undefined, KC_DB_PASSWORD: undefined };

export async function unpackVersion({ home }, version) {
  await unpackKeycloak(await downloadKeycloak(join(process.cwd(), ".dev/build"), version), home);
}

/** A realm as an `ownKeycloak` makes it, and the command with the settings that lead there. */
export async function realmIn(keycloak, fields = {}, amqpUrl = stack.amqpUrl) {
  const [name, secret, baseUrl, operator] = [unique("realm"), unique("secret"), keycloak.url, keycloak.operator()];
  await adminOf("", baseUrl, operator).post("", { realm: name, enabled: true, ...fields });
  // The rights to a realm are in the tokens that come after it.
  operator.forgetToken();
  const account = new ServiceAccount({ baseUrl, name }, "cloaksync-service", secret);
  const realm = { ...adminOf(name, baseUrl, operator), secret, account };
  const mirror = await mirrorOf(realm);
  Object.assign(mirror.settings, { KEYCLOAK_URL: baseUrl, KEYCLOAK_PUBLIC_URL: baseUrl, AMQP_URL: amqpUrl });
  const apply = (...flags) => mirror.cloaksync(["realm", "apply", ...flags], keycloak.asAdmin);
  return { url: `${baseUrl}/realms/${name}`, realm, mirror, apply };
}
