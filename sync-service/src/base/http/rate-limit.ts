import type { Request } from "express";
import ipaddr from "ipaddr.js";
import { RateLimiterPostgres, RateLimiterRes } from "rate-limiter-flexible";
import type { Database } from "../db/client.ts";
import { message } from "../messages.ts";
import { sha256 } from "../runtime/vault.ts";
import { Problem } from "./problem.ts";

/** The caller's address, or for IPv6 their network: one household has a whole /64. */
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

interface Limit {
  /** Throws a 429 once the key has used the limit up. */
  (key: string, count?: number): Promise<void>;
  left(key: string): Promise<number>;
}

/** A limit that all instances count together. */
export function sharedLimit(db: Database, name: string, points: number, seconds: number): Limit {
  const limiter = sharedCounter(db, name, points, seconds);
  async function spend(key: string, count = 1): Promise<void> {
    await limiter.consume(sha256(key), count).catch(async (refusal) => {
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      // What is left stays for a smaller request.
      if (count > 1) await limiter.reward(sha256(key), count);
      throw tooManyRequests(refusal.msBeforeNext);
    });
  }
  return Object.assign(spend, {
    left: async (key: string) => (await limiter.get(sha256(key)))?.remainingPoints ?? points,
  });
}
