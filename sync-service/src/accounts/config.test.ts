import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { readConfig } from "./config.ts";

const shipped = readFileSync("realm-config/cloaksync.yaml", "utf8");
const folder = mkdtempSync(join(tmpdir(), "config-"));
const path = join(folder, "cloaksync.yaml");
afterAll(() => rmSync(folder, { recursive: true }));

function read(content) {
  writeFileSync(path, content);
  return readConfig(path);
}

it.each([
  ["a byte-order mark", `\ufeff${shipped}`],
  ["Windows line ends", shipped.replaceAll("\n", "\r\n")],
  ["UTF-16", Buffer.from(`\ufeff${shipped}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${shipped}`, "utf16le").swap16()],
])("loads the same with %s", (_, content) => expect(read(content)).toEqual(readConfig()));

it.each([
  ["maxSessions: 5", "maxSessions: five", /apps\.client-mobile\.maxSessions: .*expected number/],
  ['termsVersion: "2026-01"', "termsVersion: 1.10", /terms\.termsVersion: expected text in quotes/],
  ["registers: [coach]", "registers: [couch]", /apps\.coach-web\.registers: expected one of coach, agency/],
  ["onboardingSteps:", "onboardingStep:", /Unrecognized key: "onboardingStep"/],
  ["  agency:\n", "\tagency:\n", /Tabs are not allowed.* line \d+/],
])("names the file and the mistake in place of %s", (right, wrong, message) => {
  expect(() => read(shipped.replace(right, wrong))).toThrow(new RegExp(`${path}: .*${message.source}`));
});
