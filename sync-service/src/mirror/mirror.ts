import { connectDatabase, type Database } from "../base/db/client.ts";
import { type Turns, takeTurns } from "../base/db/locks.ts";
import { SERVICE_CLIENT_ID, ServiceAccount } from "../base/keycloak/service-account.ts";
import type { MirrorSettings } from "../base/runtime/settings.ts";

/** The two sides of the copy. */
export interface Mirror extends Turns {
  db: Database;
  keycloak: ServiceAccount;
}

export function connectMirror(settings: MirrorSettings, db: Database = connectDatabase(settings.DATABASE_URL)): Mirror {
  const realm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_REALM };
  return {
    ...takeTurns(settings.DATABASE_URL),
    db,
    keycloak: new ServiceAccount(realm, SERVICE_CLIENT_ID, settings.KEYCLOAK_CLIENT_SECRET),
  };
}
