import { decodeJwt } from "jose";
import { z } from "zod";
import { readConfig } from "../../accounts/config.ts";
import { ACCOUNTS_RIGHT, STAFF_NOTE, staffRolesIn } from "../../api/access/set-up.ts";
import { readRealmSettings } from "../../base/keycloak/realm-objects.ts";
import type { ServiceSettings } from "../../base/runtime/settings.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { KEYS_NOTE } from "../realm/marks.ts";
import { describeStaff, staffRolesOf } from "../realm/roles-plan.ts";
import { ensure } from "./check.ts";

const withRights = z.object({
  resource_access: z.object({ [ACCOUNTS_RIGHT.client]: z.object({ roles: z.array(z.string()) }) }),
});

/** Names what has a meaning in this realm. It throws where cloaksync.yaml names staff roles that the realm does not. */
export async function describeSetUp({ keycloak }: Mirror, settings: ServiceSettings): Promise<string> {
  const config = readConfig(settings.CONFIG_FILE);
  const notes = new Map((await readRealmSettings(keycloak)).notes?.map(({ name, value }) => [name, value]));
  const rights = withRights.safeParse(decodeJwt(await keycloak.token())).data?.resource_access[ACCOUNTS_RIGHT.client];
  const accounts = rights?.roles.includes(ACCOUNTS_RIGHT.role) === true;
  const [staff, named] = [staffRolesIn(notes.get(STAFF_NOTE)), staffRolesOf(config, { withUsual: true })];
  const required = accounts ? named : staffRolesOf(config, { withUsual: false });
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
