import { expect, it } from "vitest";
import { isDatabaseUnavailable } from "./errors.ts";

it.each([
  ["getaddrinfo ENOTFOUND database", true],
  ["getaddrinfo EAI_AGAIN database", true],
  ["connect ENOENT /run/postgresql/.s.PGSQL.5432", true],
  ["sorry, too many clients already", true],
  ['password authentication failed for user "cloaksync"', false],
])("says of %s whether waiting can mend it", (message, passing) => {
  expect(isDatabaseUnavailable(new Error(message))).toBe(passing);
});

// As Prisma's adapter throws it from a COMMIT, where the client does not put it into words.
const fromAdapter = (kind) => Object.assign(new Error(kind, { cause: { kind } }), { name: "DriverAdapterError" });

it.each(["ConnectionClosed", "DatabaseNotReachable", "SocketTimeout", "TooManyConnections"])(
  "takes the adapter's %s for an outage",
  (kind) => expect(isDatabaseUnavailable(fromAdapter(kind))).toBe(true),
);

it("does not take a violated constraint for an outage", () =>
  expect(isDatabaseUnavailable(fromAdapter("UniqueConstraintViolation"))).toBe(false));
