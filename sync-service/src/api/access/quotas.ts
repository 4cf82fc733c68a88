import type { Database } from "../../base/db/client.ts";
import { sharedAllowance } from "../../base/http/allowance.ts";
import type { Policy } from "../policy.ts";
import type { Caller } from "./callers.ts";

export type CountRequest = (caller: Caller) => Promise<void> | undefined;

/** Holds API keys and backends to the rate limits of cloaksync.yaml. A tenant's keys count together, or more keys would lift it. */
export function quotas(db: Database, { rateLimits, quotaTiers }: Policy): CountRequest {
  const spend = sharedAllowance(db, "quota");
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
