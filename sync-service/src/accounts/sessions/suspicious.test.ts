import { expect, it } from "vitest";
import { suspiciousSignsOf } from "./suspicious.ts";

const usual = { id: "1", device: "Firefox on Linux", provider: null, country: "ES" };

it.each([
  ["a first sign-in", {}, [], 0, []],
  ["a usual sign-in", {}, [usual], 4, []],
  ["another provider", { provider: "google" }, [usual], 0, ["NEW_PROVIDER"]],
  ["an unknown country", { country: null }, [usual], 0, []],
  ["the first known country", {}, [{ ...usual, country: null }], 0, []],
  ["success after many failures", {}, [], 5, ["MANY_FAILURES"]],
])("finds the suspicious signs, if any, in %s", (_, change, earlier, failures, signs) =>
  expect(suspiciousSignsOf({ ...usual, ...change }, earlier, failures)).toEqual(signs),
);
