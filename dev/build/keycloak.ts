import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { step } from "../progress.ts";
import { fingerprint } from "./fingerprint.ts";
import { run } from "./run.ts";
import { maven } from "./tools.ts";

const pom = readFileSync(join(packageRoot, "keycloak-extension/pom.xml"), "utf8");
export const KEYCLOAK_VERSION: string = /<keycloak\.version>(.+?)</.exec(pom)?.[1] ?? "";

/**
 * How many built Keycloak servers stay on disk. An older one is not deleted at once, because a running stack may use
 * it.
 */
const BUILDS_KEPT = 3;

/** Downloads the Keycloak distribution with Maven, unless it is already there, and returns the path of the archive. */
export async function downloadKeycloak(buildFolder: string, version: string = KEYCLOAK_VERSION): Promise<string> {
  const archive = join(buildFolder, `keycloak-quarkus-dist-${version}.tar.gz`);
  if (!existsSync(archive)) {
    const artifact = `org.keycloak:keycloak-quarkus-dist:${version}:tar.gz`;
    await step(`Getting Keycloak ${version}`, () =>
      maven("dependency:copy", `-Dartifact=${artifact}`, `-DoutputDirectory=${buildFolder}`),
    );
  }
  return archive;
}

export async function unpackKeycloak(archive: string, home: string): Promise<void> {
  rmSync(home, { recursive: true, force: true });
  mkdirSync(home, { recursive: true });
  await run("tar", ["-xzf", archive, "-C", home, "--strip-components=1", "--no-same-owner"]).catch((error) => {
    rmSync(archive);
    throw error;
  });
}

/**
 * Builds a Keycloak server with these jars and returns its home folder. Each set of jars gets a separate folder, so a
 * new build never changes the files of a running stack.
 */
export async function buildKeycloak(buildFolder: string, jars: string[]): Promise<string> {
  const servers = join(buildFolder, "servers");
  const home = join(servers, `${KEYCLOAK_VERSION}-${fingerprint(jars)}`);
  const finishedMarker = join(home, ".finished");
  if (existsSync(finishedMarker)) return home;

  const archive = await downloadKeycloak(buildFolder);
  await step("Adding the jars to Keycloak", async () => {
    await unpackKeycloak(archive, home);
    for (const jar of jars) copyFileSync(jar, join(home, "providers", basename(jar)));
    // Turn off the JVM's optimising compiler, because this command finishes too soon to benefit from it.
    await run(join(home, "bin/kc.sh"), ["build", "--db=postgres"], {
      env: { JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1" },
    });
    writeFileSync(finishedMarker, "");
  });

  const newestFirst = readdirSync(servers)
    .map((name) => join(servers, name))
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  for (const old of newestFirst.slice(BUILDS_KEPT)) rmSync(old, { recursive: true, force: true });
  return home;
}
