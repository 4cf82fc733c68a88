import { describeError } from "../runtime/log.ts";
import { Prisma } from "./client.ts";

// The driver reports most lost connections as plain errors without a code, so we have to match on the message.
const UNREACHABLE =
  /reach database server|closed the connection|connection (terminated|error)|terminating connection|ECONN|EPIPE|timeout|timed out|database system is|Unable to start a transaction/i;

/**
 * Errors seen while the server is coming back: its host name or socket does not exist yet, it is not reachable, or
 * reconnecting clients have used up its connection slots.
 */
const STARTING_UP =
  /ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT|connect ENOENT|too many clients|remaining connection slots/;

/** PgBouncer's errors when PostgreSQL is down behind it, or when it has no free connections. */
const BEHIND_POOLER = /cannot connect|server login has been failing|server conn crashed|no more connections/;

/** When a BEGIN or COMMIT fails, Prisma rethrows its adapter's error, whose message is only one of these names. */
const FROM_ADAPTER = /ConnectionClosed|DatabaseNotReachable|TooManyConnections/;

export function isDatabaseUnavailable(error: unknown): boolean {
  const code = error instanceof Prisma.PrismaClientKnownRequestError ? error.code : "";
  return [UNREACHABLE, STARTING_UP, BEHIND_POOLER, FROM_ADAPTER].some((pattern) =>
    pattern.test(`${code} ${describeError(error)}`),
  );
}
