import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { expect, it, onTestFinished, vi } from "vitest";
import { TESTED_VERSIONS } from "../base/keycloak/versions.ts";
import { addJars } from "./jars.ts";

const [SYNC, LOGIN, THEME, SINGLE] = ["sync", "login", "theme", "extension"].map((name) => `cloaksync-${name}.jar`);

/** Creates a fake Keycloak folder that already has the named jars, and a package folder with new jars to install. */
function keycloakWith(...old) {
  const home = mkdtempSync(join(tmpdir(), "cloaksync-jars-"));
  const [source, providers] = [join(home, "package"), join(home, "providers")];
  for (const folder of [source, providers]) mkdirSync(folder);
  for (const name of [SYNC, LOGIN, THEME]) writeFileSync(join(source, name), "new");
  for (const name of old) writeFileSync(join(providers, name), "old");
  vi.spyOn(console, "log").mockImplementation(() => {});
  const errors = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => {
    vi.restoreAllMocks();
    process.exitCode = undefined;
    rmSync(home, { recursive: true });
  });
  return {
    source,
    setVersion: (version) => writeFileSync(join(home, "version.txt"), `Keycloak - Version ${version}\n`),
    installed: () =>
      Object.fromEntries(readdirSync(providers).map((name) => [name, readFileSync(join(providers, name), "utf8")])),
    async jars(...flags) {
      const program = new Command();
      addJars(program, source);
      await program.parseAsync(["jars", home, ...flags], { from: "user" });
      return { code: process.exitCode ?? 0, stderr: errors.mock.calls.join("\n") };
    },
  };
}

it("installs three jars in place of the single one, and leaves third-party jars alone", async () => {
  const { jars, installed } = keycloakWith(SINGLE, THEME, "theirs.jar");
  expect((await jars()).code).toBe(0);
  expect(installed()).toEqual({ [SYNC]: "new", [LOGIN]: "new", [THEME]: "new", "theirs.jar": "old" });
});

it("installs or upgrades the sync jar alone", async () => {
  const { jars, installed } = keycloakWith(SYNC);
  expect((await jars("--sync-only")).code).toBe(0);
  expect(installed()).toEqual({ [SYNC]: "new" });
});

it.each([[[SINGLE, THEME]], [[LOGIN, SYNC, THEME]]])("removes the login steps of %j only when told to", async (old) => {
  const { jars, installed } = keycloakWith(...old, "theirs.jar");
  const before = installed();
  expect(await jars("--sync-only")).toEqual({
    code: 4,
    stderr: expect.stringMatching(`${old[0]}.*\n.*--remove-login`),
  });
  expect(installed()).toEqual(before);
  await jars("--sync-only", "--remove-login");
  expect(installed()).toEqual({ [SYNC]: "new", "theirs.jar": "old" });
});

it.each([
  ["26.3.5", ["--sync-only"], "sync.jar needs Keycloak 26.4"],
  ["9.0.3", [], "sync.jar needs Keycloak 26.4"],
  ["26.4.7", [], "Add --sync-only"],
  ["26.6.1", [], "Add --sync-only"],
])("refuses Keycloak %s with %j", async (version, flags, advice) => {
  const { jars, installed, setVersion } = keycloakWith(SYNC);
  setVersion(version);
  expect(await jars(...flags)).toEqual({ code: 4, stderr: expect.stringMatching(`is Keycloak ${version}.*${advice}`) });
  expect(installed()).toEqual({ [SYNC]: "old" });
});

it.each([
  ["26.4.7", ["--sync-only"], /^$/],
  ["26.7.3", [], /^$/],
  ["26.4.0", ["--sync-only"], /26.4.0 has not been tested/],
  ["26.7.3.GA", [], /^$/],
  ["26.10.0", [], /26.10.0 is newer than.*refuses sign-ins/s],
  ["27.0.0", [], /27.0.0 is newer than/],
  ["unknown", [], /No version.txt/],
])("accepts Keycloak %s with %j, and warns unless it was tested", async (version, flags, warning) => {
  const { jars, installed, setVersion } = keycloakWith(SYNC);
  setVersion(version);
  expect(await jars(...flags)).toEqual({ code: 0, stderr: expect.stringMatching(warning) });
  expect(installed()[SYNC]).toBe("new");
});

it.each(["26.8.0", "26.10.1", "27.0.0"])(
  "says what could happen on Keycloak %s, which --strict refuses",
  async (version) => {
    const { jars, installed, setVersion } = keycloakWith(SYNC);
    setVersion(version);
    const risk = expect.stringMatching(/newer than.*refuses sign-ins.*stale.*cannot be undone/s);
    expect(await jars("--strict")).toEqual({ code: 4, stderr: risk });
    expect(installed()).toEqual({ [SYNC]: "old" });
  },
);

it.each([
  ["26.7.9", 0],
  ["26.7.3", 0],
  ["unknown", 4],
])("with --strict on Keycloak %s, exits with %i", async (version, code) => {
  const { jars, setVersion } = keycloakWith(SYNC);
  setVersion(version);
  expect((await jars("--strict")).code).toBe(code);
});

it("counts the version that the jars are built against as tested", () => {
  const pom = readFileSync("keycloak-extension/pom.xml", "utf8");
  expect(pom).toContain(`<keycloak.version>${TESTED_VERSIONS.at(-1)}<`);
});

it("refuses --remove-login by itself", async () => {
  const { jars, installed } = keycloakWith(LOGIN);
  await expect(jars("--remove-login")).rejects.toThrow("needs --sync-only");
  expect(installed()).toEqual({ [LOGIN]: "old" });
});

it("changes nothing when a jar is not built or cannot be copied", async () => {
  const { jars, installed, source } = keycloakWith(SINGLE);
  rmSync(join(source, THEME));
  await expect(jars()).rejects.toThrow("npm run build");
  mkdirSync(join(source, THEME));
  await expect(jars()).rejects.toThrow(THEME);
  expect(installed()).toEqual({ [SINGLE]: "old" });
});
