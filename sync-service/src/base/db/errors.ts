import { describeError } from "../runtime/log.ts";
import { Prisma } from "./client.ts";

// The driver reports most lost connections as plain errors, with no code to go by.
const UNREACHABLE =
  /reach database server|closed the connection|connection (terminated|error)|terminating connection|ECONN|EPIPE|timeout|timed out|database system is|Unable to start a transaction/i;

export function isDatabaseUnavailable(error: unknown): boolean {
  const code = error instanceof Prisma.PrismaClientKnownRequestError ? error.code : "";
  return UNREACHABLE.test(`${code} ${describeError(error)}`);
}
