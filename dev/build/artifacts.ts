import { copyFileSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { jarsFolder, packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { waitForLock } from "../stack/process-lock.ts";
import { buildExtension } from "./extension.ts";
import { buildKeycloak } from "./keycloak.ts";
import { buildService, buildTheme } from "./product.ts";
import { requireJdkAndMaven } from "./tools.ts";

export interface Artifacts {
  /** The folder for downloads and build output, which all local stacks share. */
  folder: string;
  keycloakHome: string;
  serviceCommand: string;
}

/** Replaces the contents of dist/jars with these jars. `cloaksync jars` and the Keycloak Dockerfile copy from there. */
export function copyJarsToDist(jars: string[]): void {
  mkdirSync(jarsFolder, { recursive: true });
  for (const name of readdirSync(jarsFolder)) rmSync(join(jarsFolder, name));
  for (const jar of jars) copyFileSync(jar, join(jarsFolder, basename(jar)));
}

/** Builds whatever has changed. A lock makes a second stack that starts at the same time wait for this build. */
export async function buildArtifacts(): Promise<Artifacts> {
  await requireJdkAndMaven();
  const folder = join(packageRoot, ".dev/build");
  const release = await waitForLock(join(folder, "builder"));
  try {
    const [serviceCommand, extension] = await Promise.all([buildService(), buildExtension()]);
    const jars = [...extension, await buildTheme()];
    copyJarsToDist(jars);
    const keycloakHome = await buildKeycloak(folder, jars);
    return { folder, keycloakHome, serviceCommand };
  } finally {
    release();
  }
}
