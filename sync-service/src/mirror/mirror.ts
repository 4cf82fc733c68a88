import { connectDatabase, type Database } from "../db/client.ts";
import { type Turns, takeTurns } from "../db/locks.ts";
import { SERVICE_CLIENT_ID, ServiceAccount } from "../keycloak/service-account.ts";
import type { MirrorSettings } from "../runtime/settings.ts";

/** The two sides of the copy. */
export interface Mirror extends Turns {
  db: Database;
  keycloak: ServiceAccount;
}

export function connectMirror(settings: MirrorSettings): Mirror {
  const realm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_REALM };
  return {
    ...takeTurns(settings.DATABASE_URL),
    db: connectDatabase(settings.DATABASE_URL),
    keycloak: new ServiceAccount(realm, SERVICE_CLIENT_ID, settings.KEYCLOAK_CLIENT_SECRET),
  };
}
