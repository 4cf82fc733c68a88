import { rmSync } from "node:fs";
import { join } from "node:path";
import { JARS, packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { buildIfChanged } from "./fingerprint.ts";
import { maven } from "./tools.ts";

const MODULES = ["keycloak-extension/sync", "keycloak-extension/login"];

/**
 * Builds the Keycloak extension if its sources have changed, and returns the paths of the sync jar and the login jar.
 */
export async function buildExtension(): Promise<string[]> {
  const login = await buildIfChanged({
    title: "Building the extension",
    sources: [
      "keycloak-extension/pom.xml",
      ...MODULES.flatMap((module) => [`${module}/pom.xml`, `${module}/src/main`]),
      "package-lock.json",
    ],
    // Maven builds the login jar last, so if it exists, the sync jar does too.
    output: `keycloak-extension/login/target/${JARS.login}`,
    build() {
      for (const module of MODULES) rmSync(join(packageRoot, module, "target"), { recursive: true, force: true });
      return maven("--file", "keycloak-extension", "package", "-Dmaven.test.skip");
    },
  });
  return [join(packageRoot, "keycloak-extension/sync/target", JARS.sync), login];
}
