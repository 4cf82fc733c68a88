import { copyFileSync, existsSync, renameSync, rmSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { checkKeycloakVersion, readKeycloakVersion } from "../base/keycloak/versions.ts";
import { JARS, jarsFolder, packagedJars } from "../base/runtime/package-root.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { refuse } from "./exit-codes.ts";

/**
 * Cloaksync version 1's only jar. It has the Keycloak providers that are now split between the sync jar and the login
 * jar, under the same ids, so it must be removed when either of those is installed.
 */
const SINGLE_JAR = "cloaksync-extension.jar";

interface JarsFlags {
  syncOnly?: true;
  removeLogin?: true;
  strict?: true;
}

/** Copies all the jars under temporary names before it replaces any, so that a full disk leaves no mix of versions. */
function copyInto(providers: string, jars: string[]): void {
  const tempPathOf = (jar: string) => join(providers, `${basename(jar)}.part`);
  try {
    for (const jar of jars) copyFileSync(jar, tempPathOf(jar));
    for (const jar of jars) renameSync(tempPathOf(jar), join(providers, basename(jar)));
  } finally {
    for (const tempPath of jars.map(tempPathOf).filter((path) => existsSync(path))) rmSync(tempPath);
  }
}

function install(source: string, folder: string, { syncOnly, removeLogin, strict }: JarsFlags): void {
  if (removeLogin && !syncOnly) throw new SettingsError("--remove-login needs --sync-only");
  const providers = basename(resolve(folder)) === "providers" ? folder : join(folder, "providers");
  if (!existsSync(providers)) throw new SettingsError(`There is no folder ${providers}`);
  const installed = (...names: string[]) => names.map((name) => join(providers, name)).filter((jar) => existsSync(jar));

  const version = readKeycloakVersion(dirname(resolve(providers)));
  const { refusal, warning } = checkKeycloakVersion(version, { withLogin: !syncOnly, strict: Boolean(strict) });
  if (refusal) {
    refuse(`${refusal} Nothing was changed.`);
    return;
  }

  // --sync-only cannot just leave an old login jar in place, because a login jar works only with a sync jar of the same
  // version.
  const withLogin = installed(JARS.login, SINGLE_JAR);
  if (syncOnly && !removeLogin && withLogin.length > 0) {
    refuse(
      `There are login steps in ${withLogin.join(" and ")}, and nobody can sign in to a realm that uses them once they are gone. Nothing was changed.\nLeave out --sync-only to keep them, or add --remove-login to remove them.`,
    );
    return;
  }

  const jars = packagedJars(source).filter((jar) => !syncOnly || basename(jar) === JARS.sync);
  copyInto(providers, jars);
  for (const jar of jars) console.log(join(providers, basename(jar)));
  for (const jar of installed(SINGLE_JAR, ...(removeLogin ? [JARS.login, JARS.theme] : []))) {
    rmSync(jar);
    console.log(`Removed ${jar}`);
  }
  if (warning) console.error(warning);
  console.log("Now run `kc.sh build`, and restart Keycloak.");
}

export function addJars(program: Command, source: string = jarsFolder): void {
  program
    .command("jars")
    .description(`copy the sync jar, the login jar and the theme into a Keycloak, in place of ${SINGLE_JAR}`)
    .argument("<folder>", "Keycloak's folder, or its providers folder")
    .option("--sync-only", "copy the sync jar alone; exits 4 if the login steps are installed")
    .option("--remove-login", "with --sync-only, remove the login steps and the theme")
    .option("--strict", "exit 4 unless Keycloak's minor version is known, and no newer than the tested versions")
    .addHelpText("after", "\nIt reads Keycloak's version, and exits 4 if a jar cannot work there.")
    .action((folder: string, flags: JarsFlags) => install(source, folder, flags));
}
