import type { Base } from "../base/area.ts";
import { connectDatabase, type Database } from "../base/db/client.ts";
import { type AdvisoryLocks, advisoryLocks } from "../base/db/locks.ts";
import { SERVICE_CLIENT_ID, ServiceAccount } from "../base/keycloak/service-account.ts";
import { coalesce } from "../base/runtime/coalesce.ts";
import type { MirrorSettings } from "../base/runtime/settings.ts";
import { type Vault, vaultOf } from "../base/runtime/vault.ts";
import { RefreshHooks } from "./hooks.ts";
import { writeCheckpoint } from "./restore/checkpoint.ts";

/** What is needed to maintain the mirror, our copy of the Keycloak realm in PostgreSQL. */
export interface Mirror extends AdvisoryLocks {
  db: Database;
  keycloak: ServiceAccount;
  vault: Vault;
  hooks: RefreshHooks;
  /**
   * Stores the current time in Keycloak's database, so that a restore of that database to any earlier moment is
   * detected. The service does this every few seconds. Also call it right after revoking access in Keycloak, because a
   * restore that undid only those last seconds would otherwise go unnoticed.
   */
  checkpoint(): Promise<{ realmId: string }>;
}

/** The dependencies of the loops and jobs that maintain the mirror. */
export type MirrorContext = Base & { mirror: Mirror };

export function connectMirror(settings: MirrorSettings, db: Database = connectDatabase(settings.DATABASE_URL)): Mirror {
  const realm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_REALM };
  const keycloak = new ServiceAccount(realm, SERVICE_CLIENT_ID, settings.KEYCLOAK_CLIENT_SECRET);
  const checkpoint = coalesce(() => writeCheckpoint(db, keycloak));
  return {
    ...advisoryLocks(settings.DATABASE_URL),
    db,
    keycloak,
    vault: vaultOf(settings),
    hooks: new RefreshHooks(),
    checkpoint,
  };
}
