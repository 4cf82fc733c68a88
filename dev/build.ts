import { copyJarsToDist } from "./build/artifacts.ts";
import { buildExtension } from "./build/extension.ts";
import { buildService, buildTheme } from "./build/product.ts";
import { requireJdkAndMaven } from "./build/tools.ts";
import { buildClientWithTypes } from "./build/types.ts";
import { fail } from "./progress.ts";

/** Builds everything that the npm package ships: the service, the client and Keycloak's jars. */
async function build(): Promise<void> {
  await buildService();
  if (process.argv.includes("--without-jars")) return;
  await Promise.all([requireJdkAndMaven(), buildClientWithTypes()]);
  copyJarsToDist([...(await buildExtension()), await buildTheme()]);
}

await build().catch(fail);
