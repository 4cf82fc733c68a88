import { isDatabaseUnavailable } from "../db/errors.ts";
import { pendingMigrations } from "../db/migrate.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import { describeError } from "../runtime/log.ts";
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

async function checkKeycloak(mirror: Mirror): Promise<void> {
  await probeKeycloak(mirror).catch((error) => {
    if (error instanceof KeycloakError && [401, 403, 404].includes(error.status ?? 0)) {
      throw new SettingsError(`KEYCLOAK_URL, KEYCLOAK_REALM or KEYCLOAK_CLIENT_SECRET is wrong. ${error.message}`);
    }
  });
}
