import { copyFileSync, existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import type { Command } from "commander";
import { packagedJars } from "../runtime/package-root.ts";
import { SettingsError } from "../runtime/settings.ts";

export function addJars(program: Command): void {
  program
    .command("jars")
    .description("copy the extension and the theme into a Keycloak")
    .argument("<folder>", "Keycloak's folder, or its providers folder")
    .action((folder: string) => {
      const providers = basename(resolve(folder)) === "providers" ? folder : join(folder, "providers");
      if (!existsSync(providers)) throw new SettingsError(`There is no folder ${providers}`);
      for (const jar of packagedJars()) {
        copyFileSync(jar, join(providers, basename(jar)));
        console.log(join(providers, basename(jar)));
      }
      console.log("Now run `kc.sh build`, and restart Keycloak.");
    });
}
