import { type Logger, pino } from "pino";

export type Log = Logger;

export function createLog(level: string, destination: 1 | 2 = 1): Log {
  // Only an error's message and stack are logged. Its other properties can hold a whole request, including its token.
  const err = (error: unknown) => ({
    message: describeError(error),
    stack: error instanceof Error ? error.stack : undefined,
  });
  // Output is buffered, because one write per log line would be about 5% of the cost of a request.
  const stream = pino.destination({ dest: destination, sync: true, minLength: 8192, periodicFlush: 50 });
  process.on("exit", () => stream.flushSync());
  return pino({ level, serializers: { err } }, stream);
}

/** Describes an error in one line: its message, followed by the messages of its causes. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const cause = error instanceof AggregateError ? error.errors[0] : error.cause;
  const message = error.message.replace(/\s+/g, " ").trim() || ("code" in error ? String(error.code) : error.name);
  return cause instanceof Error ? `${message}: ${describeError(cause)}` : message;
}
