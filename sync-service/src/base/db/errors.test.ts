import { expect, it } from "vitest";
import { isDatabaseUnavailable } from "./errors.ts";

it.each([
  ["getaddrinfo ENOTFOUND database", true],
  ["getaddrinfo EAI_AGAIN database", true],
  ["connect ENOENT /run/postgresql/.s.PGSQL.5432", true],
  ["sorry, too many clients already", true],
  ['password authentication failed for user "cloaksync"', false],
])("decides whether %s is a temporary outage", (message, isOutage) => {
  expect(isDatabaseUnavailable(new Error(message))).toBe(isOutage);
});

// Builds the error that Prisma's adapter throws from a COMMIT. Its message is only the name of the error kind.
const fromAdapter = (kind) => Object.assign(new Error(kind, { cause: { kind } }), { name: "DriverAdapterError" });

it.each(["ConnectionClosed", "DatabaseNotReachable", "SocketTimeout", "TooManyConnections"])(
  "treats the adapter's %s as an outage",
  (kind) => expect(isDatabaseUnavailable(fromAdapter(kind))).toBe(true),
);

it("does not treat a constraint violation as an outage", () =>
  expect(isDatabaseUnavailable(fromAdapter("UniqueConstraintViolation"))).toBe(false));
