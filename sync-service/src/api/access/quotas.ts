import type { Database } from "../../base/db/client.ts";
import { batchedRateLimit } from "../../base/http/batched-rate-limit.ts";
import type { Policy } from "../policy.ts";
import type { Caller } from "./callers.ts";

export type ApplyRateLimit = (caller: Caller) => Promise<void> | undefined;

/**
 * Enforces cloaksync.yaml's rate limits for API keys and backends. All of a tenant's keys share one limit, because the
 * tenant could otherwise raise its limit by creating more keys.
 */
export function quotas(db: Database, { rateLimits, quotaTiers }: Policy): ApplyRateLimit {
  const spend = batchedRateLimit(db, "quota");
  return (caller) => {
    if (caller.kind === "api key") {
      const limit = rateLimits.apiKeys.get(caller.quotaTier ?? quotaTiers[0]);
      return limit ? spend(`tenant ${caller.tenantId}`, limit) : undefined;
    }
    if (caller.kind !== "backend") return undefined;
    const limit = rateLimits.backends.get(caller.clientId) ?? rateLimits.backends.get("*");
    return limit ? spend(`backend ${caller.clientId}`, limit) : undefined;
  };
}
