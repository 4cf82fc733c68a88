import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import iconv from "iconv-lite";
import { afterAll, expect, it } from "vitest";
import { parse } from "yaml";
import { appForMembership } from "../api/access/app-access.ts";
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
])("loads the same configuration from a file with %s", (_, content) => expect(read(content)).toEqual(readConfig()));

it("loads accents from Windows-1252", () => {
  const named = (name) => shipped.replace("name: Coach", `name: ${name}`);
  expect(read(iconv.encode(named("Zoë’s"), "windows-1252"))).toEqual(read(named("Zoë’s")));
});

it.each([
  ["maxSessions: 5", "maxSessions: five", /apps\.client-mobile\.maxSessions: .*expected number/],
  ['termsVersion: "2026-01"', "termsVersion: 1.10", /terms\.termsVersion: expected text in quotes/],
  ["registers: [coach]", "registers: [couch]", /apps\.coach-web\.registers: expected one of coach, agency/],
  ["maxSessions: 10", "staffRoles: { admin: boss, support: [desk, boss] }", /the role boss is named twice/],
  ["maxSessions: 10", "staffRoles: { owner: boss }", /staffRoles: Unrecognized key: "owner"/],
  ["name: Coach", "name: Coach\n    clientId: console", /two have the client console/],
  ["# rateLimits:", "rateLimits: { apiKeys: { gold: 5 } }", /rateLimits\.apiKeys: expected one of basic/],
  ["# rateLimits:", "rateLimits: { apiKeys: { basic: 600/min } }", /apiKeys\.basic: expected the requests a minute/],
  ["# rateLimits:", "rateLimits: { backends: { reports: 0 } }", /backends\.reports: expected the requests a minute/],
  ["# rateLimits:", "rateLimits: { backends: 600 }", /rateLimits\.backends: expected names, each with/],
  ["tenantTypes: [workspace]", "tenantTypes: [gym]", /apps\.coach-web\.tenantTypes: expected one of workspace/],
  ["termsUrl: https", "termsUrl: javascript", /terms\.termsUrl: expected an address/],
  ["signInByCode: false", "signInByCode: yes", /signInByCode: expected true or false/],
  ["# providers: { ios", "providers: { iphone", /client-mobile\.providers: .*(expected a list|Unrecognized)/],
  ["# brand:", "brand:\n  color: #0b7a55", /brand\.color: expected a colour in quotes/],
  ["# brand:", "brand: { logo: nowhere.png }", /brand\.logo: there is no file/],
  ["# brand:", "brand: { logo: cloaksync.yaml }", /brand\.logo: expected a PNG, JPEG or WebP/],
  ["onboardingSteps:", "onboardingStep:", /Unrecognized key: "onboardingStep"/],
  ["  agency:\n", "\tagency:\n", /Tabs are not allowed.* line \d+/],
])("reports the file and the mistake when %s is replaced with something invalid", (right, wrong, message) => {
  expect(() => read(shipped.replace(right, wrong))).toThrow(new RegExp(`${path}: .*${message.source}`));
});

it("loads version 1's file, with every later feature turned off", () => {
  const released = readFileSync("released/d20552e/cloaksync.yaml", "utf8");
  const config = read(released);
  const { terms, apps, registrationKinds } = parse(released);
  expect(config).toMatchObject({ signInByCode: false, termsLinks: { termsUrl: null, privacyUrl: null } });
  expect([config.terms, config.brand, Object.fromEntries(config.registrationKinds)]).toEqual([
    terms,
    {},
    registrationKinds,
  ]);
  expect(Object.fromEntries(config.apps)).toMatchObject(apps);
  for (const app of config.apps.values()) expect([app.tenantTypes, app.providers]).toEqual([[], {}]);
  expect(appForMembership(config, [], { type: "agency", role: "MEMBER" })?.id).toBe("agency-web");
  expect(appForMembership(config, ["client"], { type: "agency", role: "CLIENT" })?.id).toBe("client-mobile");
  expect(appForMembership(config, [], { type: "account", role: "MEMBER" })).toBeUndefined();
});

it.each(readdirSync("released"))("keeps the apps, kinds and terms in the file of release %s", (release) => {
  const released = readFileSync(`released/${release}/cloaksync.yaml`, "utf8");
  const [config, { terms, apps, registrationKinds }] = [read(released), parse(released)];
  expect({
    terms: { ...config.terms, ...config.termsLinks },
    apps: Object.fromEntries(config.apps),
    registrationKinds: Object.fromEntries(config.registrationKinds),
  }).toMatchObject({ terms, apps, registrationKinds });
});
