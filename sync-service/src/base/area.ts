import type { Router } from "express";
import { Registry } from "prom-client";
import { connectDatabase, type Database, type Transaction } from "./db/client.ts";
import { pruneRecentChanges } from "./db/recent-changes.ts";
import { type Addresses, addressesOf } from "./http/addresses.ts";
import type { Route } from "./http/route.ts";
import { type JobHandler, scheduled } from "./jobs/job.ts";
import { OutboundGuard } from "./outbound/guard.ts";
import type { Log } from "./runtime/log.ts";
import type { AreaSettings } from "./runtime/settings.ts";
import { type Vault, vaultOf } from "./runtime/vault.ts";

/**
 * What one area (a top-level folder, such as `mirror` or `accounts`) contributes to the service. Creating an `Area`
 * must not open a connection or start any work.
 */
export interface Area {
  routes?: Route[];
  /** Plain Express routers, for a protocol such as SCIM that the OpenAPI document does not describe. */
  routers?: Router[];
  jobs?: JobHandler[];
  /** Runs before the HTTP server listens. Throwing stops the service from starting. */
  check?(): Promise<void>;
  /**
   * Completes any check that `check` had to skip because a dependency was down. The service waits for every area's
   * `prepare` before it calls any `start`.
   */
  prepare?(stop: AbortSignal): Promise<void>;
  /**
   * Does the work that this area's database triggers would have done. They are disabled while the service runs with
   * `--sync-only`, so this is called once, when the full service first starts on such a database.
   */
  catchUp?(tx: Transaction): Promise<unknown>;
  /** Runs the area's background loops. Resolves once `stop` has aborted and the work in progress has finished. */
  start?(run: { amqpUrl: string; stop: AbortSignal }): Promise<unknown>;
}

/** The dependencies that the base area offers to every other area. */
export interface Base {
  settings: AreaSettings;
  log: Log;
  metrics: Registry;
  db: Database;
  vault: Vault;
  addresses: Addresses;
  outbound: OutboundGuard;
}

export function baseArea({ settings, log }: Pick<Base, "settings" | "log">): Area & { offers: Base } {
  const db = connectDatabase(settings.DATABASE_URL);
  const vault = vaultOf(settings);
  const outbound = new OutboundGuard(settings.ALLOWED_ORIGINS);
  return {
    offers: { settings, log, db, vault, outbound, metrics: new Registry(), addresses: addressesOf(settings) },
    jobs: [
      scheduled("prune-recent-changes", "*/10 * * * *", () => pruneRecentChanges(db)),
      scheduled("clear-rate-limits", "30 * * * *", () =>
        db.rateLimit.deleteMany({ where: { expire: { lt: Date.now() } } }),
      ),
    ],
  };
}
