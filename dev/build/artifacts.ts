import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/runtime/package-root.ts";
import { waitForClaim } from "../stack/claims.ts";
import { buildKeycloak } from "./keycloak.ts";
import { buildExtension, buildService, buildTheme } from "./product.ts";
import { requireJdkAndMaven } from "./tools.ts";

export interface Artifacts {
  /** Downloads and builds that every stack shares. */
  folder: string;
  keycloakHome: string;
  serviceCommand: string;
}

/** Builds what has changed. A second stack that starts meanwhile waits its turn. */
export async function buildArtifacts(): Promise<Artifacts> {
  await requireJdkAndMaven();
  const folder = join(packageRoot, ".dev/build");
  const release = await waitForClaim(join(folder, "builder"));
  try {
    const [serviceCommand, extension] = await Promise.all([buildService(), buildExtension()]);
    const keycloakHome = await buildKeycloak(folder, [extension, await buildTheme()]);
    return { folder, keycloakHome, serviceCommand };
  } finally {
    release();
  }
}
