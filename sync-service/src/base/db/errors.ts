import { describeError } from "../runtime/log.ts";
import { Prisma } from "./client.ts";

// The driver reports most lost connections as plain errors, with no code to go by.
const UNREACHABLE =
  /reach database server|closed the connection|connection (terminated|error)|terminating connection|ECONN|EPIPE|timeout|timed out|database system is|Unable to start a transaction/i;

/** A name or socket that comes with the server, and a server that everybody is reconnecting to. */
const NOT_YET =
  /ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT|connect ENOENT|too many clients|remaining connection slots/;

/** What PgBouncer says while PostgreSQL is down behind it, or while it is full. */
const BEHIND_POOLER = /cannot connect|server login has been failing|server conn crashed|no more connections/;

/** From a BEGIN or a COMMIT, Prisma passes its adapter's error on, whose message is only the kind. */
const FROM_ADAPTER = /ConnectionClosed|DatabaseNotReachable|TooManyConnections/;

export function isDatabaseUnavailable(error: unknown): boolean {
  const code = error instanceof Prisma.PrismaClientKnownRequestError ? error.code : "";
  return [UNREACHABLE, NOT_YET, BEHIND_POOLER, FROM_ADAPTER].some((words) =>
    words.test(`${code} ${describeError(error)}`),
  );
}
