import { KeycloakError } from "../../base/keycloak/errors.ts";
import { scanObjects } from "../../base/keycloak/realm-objects.ts";
import { isLocalStack } from "../../base/runtime/production.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { probeKeycloak } from "../../mirror/refresh/outages.ts";

/**
 * Throws if the realm has an enabled stand-in (a local mock of an identity provider), unless the service is running in
 * the local development stack.
 */
export async function checkNoStandIns({ keycloak }: Mirror): Promise<void> {
  if (isLocalStack()) return;
  const standIns: { alias: string }[] = [];
  for await (const { items } of scanObjects(keycloak, "providers"))
    standIns.push(...items.filter(({ enabled, displayName }) => enabled && displayName?.endsWith("(stand-in)")));
  if (standIns.length === 0) return;
  throw new SettingsError(
    `The realm has stand-ins for ${standIns.map(({ alias }) => alias).join(", ")}. Run \`cloaksync realm apply --login\``,
  );
}

/** Throws on a configuration error, which a retry cannot fix. A Keycloak that is only unreachable is ignored. */
export async function checkKeycloak(mirror: Mirror): Promise<void> {
  await probeKeycloak(mirror)
    .then(() => checkNoStandIns(mirror))
    .catch((error) => {
      if (error instanceof SettingsError) throw error;
      if (error instanceof KeycloakError && [401, 403, 404].includes(error.status ?? 0)) {
        throw new SettingsError(`KEYCLOAK_URL, KEYCLOAK_REALM or KEYCLOAK_CLIENT_SECRET is wrong. ${error.message}`);
      }
    });
}
