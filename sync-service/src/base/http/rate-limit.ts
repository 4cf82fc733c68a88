import type { Request } from "express";
import ipaddr from "ipaddr.js";
import { RateLimiterPostgres, RateLimiterRes } from "rate-limiter-flexible";
import type { Database } from "../db/client.ts";
import { message } from "../messages.ts";
import { sha256 } from "../runtime/vault.ts";
import { Problem } from "./problem.ts";

/** The key to rate-limit a caller by: their IPv4 address, or their IPv6 /64, because one household has a whole /64. */
export function networkOf(request: Request): string {
  const text = request.ip ?? "";
  if (!ipaddr.isValid(text)) return "unknown";
  const address = ipaddr.process(text);
  return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(":") : address.toString();
}

export function tooManyRequests(retryAfterMs: number): Problem {
  const seconds = Math.max(Math.ceil(retryAfterMs / 1000), 1);
  return new Problem(429, "RATE_LIMITED", message("api.tooManyRequests", { seconds }), {
    headers: { "retry-after": `${seconds}` },
  });
}

/** A counter in the table `rate_limits`, which all instances share. */
export function sharedCounter(db: Database, name: string, points: number, seconds: number): RateLimiterPostgres {
  return new RateLimiterPostgres({
    storeClient: db.pool,
    storeType: "pool",
    tableName: "rate_limits",
    tableCreated: true,
    clearExpiredByTimeout: false,
    keyPrefix: name,
    points,
    duration: seconds,
  });
}

interface RateLimit {
  /** Consumes `count` points for the key, and throws a 429 if that exceeds the limit. */
  (key: string, count?: number): Promise<void>;
  left(key: string): Promise<number>;
}

/** A rate limit of `points` per `seconds`, counted across all instances with one database write per call. */
export function sharedRateLimit(db: Database, name: string, points: number, seconds: number): RateLimit {
  const limiter = sharedCounter(db, name, points, seconds);
  async function consume(key: string, count = 1): Promise<void> {
    await limiter.consume(sha256(key), count).catch(async (rejection) => {
      if (!(rejection instanceof RateLimiterRes)) throw rejection;
      // Refund the points of a rejected request, so that a smaller request can still use what is left.
      if (count > 1) await limiter.reward(sha256(key), count);
      throw tooManyRequests(rejection.msBeforeNext);
    });
  }
  return Object.assign(consume, {
    left: async (key: string) => (await limiter.get(sha256(key)))?.remainingPoints ?? points,
  });
}
