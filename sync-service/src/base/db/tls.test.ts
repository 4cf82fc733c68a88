import { expect, it } from "vitest";
import { transportsOf } from "./tls.ts";

const read = (query: string, environment = {}) =>
  transportsOf(new URL(`postgresql://db/shop?${query}`), { HOME: "/nonexistent", ...environment });

it.each([
  ["ssl=true", [{ rejectUnauthorized: true }]],
  ["ssl=0", [false]],
  ["sslmode=no-verify", [{ rejectUnauthorized: false }]],
  ["sslrootcert=system", [{ rejectUnauthorized: true, ca: undefined }]],
  ["host=/run/postgresql&sslmode=verify-full", [false]],
])("reads %s", (query, transports) => expect(read(query)).toMatchObject(transports));

it("checks the host name whenever it trusts the public CAs", () => {
  expect(read("sslmode=verify-ca")).toMatchObject([{ rejectUnauthorized: true }]);
  expect(read("sslmode=verify-ca")[0]).not.toHaveProperty("checkServerIdentity");
  expect(() => read("sslmode=require&sslrootcert=system")).toThrow("needs sslmode=verify-full");
});

it("falls back to environment variables for parameters that the URL omits", () => {
  expect(read("", { PGSSLMODE: "disable" })).toEqual([false]);
  expect(read("sslmode=require", { PGSSLMODE: "disable" })).toMatchObject([{ rejectUnauthorized: false }]);
  expect(() => read("", { PGSSLROOTCERT: "package.json" })).toThrow("holds no certificate");
});
