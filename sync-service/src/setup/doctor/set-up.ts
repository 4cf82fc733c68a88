import { decodeJwt } from "jose";
import { z } from "zod";
import { readConfig } from "../../accounts/config.ts";
import { ACCOUNTS_ROLE, STAFF_NOTE, staffRolesIn } from "../../api/access/set-up.ts";
import { readRealmSettings } from "../../base/keycloak/realm-objects.ts";
import type { ServiceSettings } from "../../base/runtime/settings.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { KEYS_NOTE } from "../realm/client-attributes.ts";
import { describeStaff, staffRolesOf } from "../realm/roles-plan.ts";
import { ensure } from "./check.ts";

const grants = z.object({
  resource_access: z.record(z.string(), z.object({ roles: z.array(z.string()) })).default({}),
});

/** Returns the roles of the given Keycloak client that appear in the service's own access token. */
export async function serviceRoles(keycloak: Mirror["keycloak"], client: string): Promise<string[]> {
  return grants.parse(decodeJwt(await keycloak.token())).resource_access[client]?.roles ?? [];
}

/**
 * Summarises how the realm is set up: its staff roles and, if `realm apply --accounts` has been run, its apps and key
 * rotation. Throws if the staff roles recorded in the realm disagree with cloaksync.yaml.
 */
export async function describeSetUp({ keycloak }: Mirror, settings: ServiceSettings): Promise<string> {
  const config = readConfig(settings.CONFIG_FILE);
  const notes = new Map((await readRealmSettings(keycloak)).notes?.map(({ name, value }) => [name, value]));
  const accounts = (await serviceRoles(keycloak, ACCOUNTS_ROLE.client)).includes(ACCOUNTS_ROLE.role);
  const [staff, named] = [staffRolesIn(notes.get(STAFF_NOTE)), staffRolesOf(config, { withDefaults: true })];
  const required = accounts ? named : staffRolesOf(config, { withDefaults: false });
  ensure(
    [...required].every(([name, level]) => staff.get(name) === level) &&
      [...staff].every(([name, level]) => named.get(name) === level),
    `The realm's staff roles are ${describeStaff(staff)}, and cloaksync.yaml's ${describeStaff(required)}`,
  );
  if (!accounts) return `sync only; staff roles: ${describeStaff(staff)}`;
  const days = settings.KEY_ROTATION_DAYS;
  const keys = notes.get(KEYS_NOTE) === "off" || days === 0 ? "not rotated" : `rotated every ${days} days`;
  const apps = [...config.apps.values()].map(({ clientId }) => clientId).join(", ");
  return `accounts; staff roles: ${describeStaff(staff)}; apps: ${apps}; signing keys: ${keys}`;
}
