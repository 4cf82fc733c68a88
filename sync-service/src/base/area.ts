import type { Router } from "express";
import { Registry } from "prom-client";
import { connectDatabase, type Database, type Transaction } from "./db/client.ts";
import { pruneRecentChanges } from "./db/recent-changes.ts";
import { type Addresses, addressesOf } from "./http/addresses.ts";
import type { Route } from "./http/route.ts";
import { type Handler, scheduled } from "./jobs/job.ts";
import { OutboundGuard } from "./outbound/guard.ts";
import type { Log } from "./runtime/log.ts";
import type { AreaSettings } from "./runtime/settings.ts";
import { type Vault, vaultOf } from "./runtime/vault.ts";

/** What an area's entry file gives. Putting one together connects to nothing and starts nothing. */
export interface Area {
  routes?: Route[];
  /** For a protocol with rules of its own, which the OpenAPI document does not describe. */
  routers?: Router[];
  jobs?: Handler[];
  /** Throws what should stop the start. */
  check?(): Promise<void>;
  /** Finishes what `check` could not while a side was down. No area starts before. */
  prepare?(stop: AbortSignal): Promise<void>;
  /** Makes up for its triggers, which were off while the core ran alone. */
  catchUp?(tx: Transaction): Promise<unknown>;
  /** Settles after the signal aborts, when the work in hand is done. */
  start?(run: { amqpUrl: string; stop: AbortSignal }): Promise<unknown>;
}

/** What this area offers to those above it. */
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
