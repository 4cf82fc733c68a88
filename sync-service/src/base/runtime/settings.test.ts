import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it } from "vitest";
import { checkProduction } from "./production.ts";
import { loadEnvFile, mirrorSettings, readSettings, realmSettings } from "./settings.ts";

const folder = mkdtempSync(join(tmpdir(), "settings-"));

function writeTempFile(content, name = ".env") {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function load(content, environment = {}) {
  loadEnvFile(writeTempFile(content), environment);
  return readSettings(realmSettings, environment);
}

const CLEAN = "KEYCLOAK_URL=https://id.test\nKEYCLOAK_CLIENT_SECRET=a#b=c\n";

it.each([
  CLEAN,
  `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`,
  Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
  Buffer.from(`\ufeff# ${"─".repeat(30)}\n${CLEAN}`, "utf16le"),
  `# Ours\n\n export KEYCLOAK_URL = "https://id.test/" # staging\nKEYCLOAK_CLIENT_SECRET='a#b=c'\nKEYCLOAK_REALM= # later`,
])("reads an .env file however it was saved: %#", (content) => {
  expect(load(content)).toEqual({
    KEYCLOAK_URL: "https://id.test",
    KEYCLOAK_CLIENT_SECRET: "a#b=c",
    KEYCLOAK_REALM: "cloaksync",
  });
});

it("names the file, the setting or line, and what was expected, and lets the environment win", () => {
  expect(() => load(CLEAN.replace("https://", ""))).toThrow(/\.env: KEYCLOAK_URL must be a URL like/);
  expect(() => load(`${CLEAN}PORT: 1`)).toThrow(/\.env: line 3: expected NAME=value/);
  expect(() => load(`${CLEAN}A="open`)).toThrow("line 3");
  expect(load(CLEAN, { KEYCLOAK_URL: "https://other.test" }).KEYCLOAK_URL).toBe("https://other.test");
});

it("takes a secret from a file", () => {
  const read = (more) => readSettings(realmSettings, { KEYCLOAK_URL: "https://id.test", ...more });
  const KEYCLOAK_CLIENT_SECRET_FILE = writeTempFile("\ufeffsecret\r\n", "secret");
  expect(read({ KEYCLOAK_CLIENT_SECRET_FILE }).KEYCLOAK_CLIENT_SECRET).toBe("secret");
  expect(() => read({ KEYCLOAK_CLIENT_SECRET_FILE, KEYCLOAK_CLIENT_SECRET: "other" })).toThrow("not both");
  expect(() => read({ KEYCLOAK_CLIENT_SECRET_FILE: join(folder, "none") })).toThrow("KEYCLOAK_CLIENT_SECRET_FILE");
});

it("refuses a demo secret and the stand-ins, except in the local stack", () => {
  const demo = "demo-0123456789abcdef01234567";
  expect(() => checkProduction({ DATABASE_URL: `postgresql://u:${demo}@db/x` }, {})).toThrow(
    "DATABASE_URL holds a demo secret",
  );
  expect(() => checkProduction({}, { STAND_INS_URL: "http://127.0.0.1:1" })).toThrow("STAND_INS_URL");
  expect(() => checkProduction({ SECRET_KEY: demo }, { CLOAKSYNC_LOCAL_STACK: "true" })).not.toThrow();
  expect(() => checkProduction({ KEYCLOAK_URL: "https://demo-login.example.com" }, {})).not.toThrow();
});

it("reads old keys as a list or as JSON, and shows none in an error", () => {
  const read = (OLD_SECRET_KEYS?: string) =>
    readSettings(mirrorSettings.pick({ OLD_SECRET_KEYS: true }), { OLD_SECRET_KEYS }).OLD_SECRET_KEYS;
  expect([read(), read("a, b\nc"), read('["a, b"]')]).toEqual([[], ["a", "b", "c"], ["a, b"]]);
  expect(() => read("[marker")).toThrow(/^OLD_SECRET_KEYS must be keys(?!.*marker)/);
});
