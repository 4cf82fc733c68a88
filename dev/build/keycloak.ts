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

/** A server that a running stack may still be using is kept for this many newer builds. */
const BUILDS_KEPT = 3;

/** Returns the path of the archive. */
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

/** Returns the home of a server built with these jars. Each set of jars has its own, so no build disturbs a stack. */
export async function buildKeycloak(buildFolder: string, jars: string[]): Promise<string> {
  const servers = join(buildFolder, "servers");
  const home = join(servers, `${KEYCLOAK_VERSION}-${fingerprint(jars)}`);
  const finished = join(home, ".finished");
  if (existsSync(finished)) return home;

  const archive = await downloadKeycloak(buildFolder);
  await step("Adding the jars to Keycloak", async () => {
    await unpackKeycloak(archive, home);
    for (const jar of jars) copyFileSync(jar, join(home, "providers", basename(jar)));
    // The build is over before the optimizing compiler would pay off.
    await run(join(home, "bin/kc.sh"), ["build", "--db=postgres"], {
      env: { JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1" },
    });
    writeFileSync(finished, "");
  });

  const newestFirst = readdirSync(servers)
    .map((name) => join(servers, name))
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  for (const old of newestFirst.slice(BUILDS_KEPT)) rmSync(old, { recursive: true, force: true });
  return home;
}
