import { join, resolve } from "node:path";
import { packagedJars, packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import { buildKeycloak } from "./build/keycloak.ts";
import { requireJdkAndMaven } from "./build/tools.ts";
import { runInForeground } from "./foreground.ts";
import { fail } from "./progress.ts";

/**
 * Runs the local stack for `cloaksync dev`, until Ctrl-C. An installed package comes with the service and the jars
 * already built, so only the Keycloak server is built here.
 */
export async function runPackagedStack(stateFolder: string): Promise<never> {
  const folder = resolve(stateFolder, "build");
  await runInForeground(
    resolve(stateFolder),
    async () => {
      await requireJdkAndMaven();
      const serviceCommand = join(packageRoot, "dist/sync-service/src/cli/main.js");
      return { folder, keycloakHome: await buildKeycloak(folder, packagedJars()), serviceCommand };
    },
    { packaged: true },
  ).catch(fail);
  return new Promise(() => {});
}
