import { isDatabaseUnavailable } from "../db/errors.ts";
import { pendingMigrations } from "../db/migrate.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import { readRealm } from "../keycloak/snapshot.ts";
import { describeError } from "../runtime/log.ts";
import { isLocalStack } from "../runtime/production.ts";
import { SettingsError } from "../runtime/settings.ts";
import { withDeadline } from "../runtime/waiting.ts";
import type { Mirror } from "./mirror.ts";
import { probeKeycloak } from "./outages.ts";

/** Stops the start for what waiting cannot mend. A side that is merely down is waited for later. */
export async function checkSetUp(mirror: Mirror): Promise<void> {
  await Promise.all([checkDatabase(mirror), checkKeycloak(mirror)]);
}

async function checkDatabase({ db }: Mirror): Promise<void> {
  const pending = await withDeadline(6_000, pendingMigrations(db)).catch((error) => {
    if (isDatabaseUnavailable(error)) return [];
    throw new SettingsError(`DATABASE_URL was refused: ${describeError(error)}`);
  });
  if (pending.length > 0) throw new SettingsError("DATABASE_URL names a database that needs `cloaksync migrate`");
}

export async function checkNoStandIns({ keycloak }: Mirror): Promise<void> {
  if (isLocalStack()) return;
  const standIns = (await readRealm(keycloak)).identityProviders.filter(
    ({ enabled, displayName }) => enabled && displayName?.endsWith("(stand-in)"),
  );
  if (standIns.length === 0) return;
  throw new SettingsError(
    `The realm has stand-ins for ${standIns.map(({ alias }) => alias).join(", ")}. Run \`cloaksync realm apply --login\``,
  );
}

async function checkKeycloak(mirror: Mirror): Promise<void> {
  await probeKeycloak(mirror)
    .then(() => checkNoStandIns(mirror))
    .catch((error) => {
      if (error instanceof SettingsError) throw error;
      if (error instanceof KeycloakError && [401, 403, 404].includes(error.status ?? 0)) {
        throw new SettingsError(`KEYCLOAK_URL, KEYCLOAK_REALM or KEYCLOAK_CLIENT_SECRET is wrong. ${error.message}`);
      }
    });
}
