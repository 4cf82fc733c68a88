import { expect, it } from "vitest";
import { inputTimestamp } from "./fields.ts";

it.each([
  ["2026-12-20T10:00:00+01:00", true],
  ["9999-12-31T23:59:59Z", true],
  ["9999-12-31T23:59:59-12:00", false],
  ["0000-01-01T00:00:00Z", false],
  ["2026-02-30T00:00:00Z", false],
  ["tomorrow", false],
])("accepts the timestamp %s: %s", (time, isValid) => {
  expect(inputTimestamp.safeParse(time).success).toBe(isValid);
});
