import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { buildIfChanged } from "./fingerprint.ts";
import { embedPrismaRuntime } from "./prisma-runtime.ts";
import { run } from "./run.ts";
import { writeStackToolsLock } from "./stack-tools.ts";

const bin = (name: string) => join(packageRoot, "node_modules/.bin", name);
const THEME = join(packageRoot, "keycloak-theme");

export function tsc(...args: string[]): Promise<string> {
  return run(join(packageRoot, "node_modules/typescript-native/bin/tsc"), args);
}

export function generatePrismaClient(): Promise<string> {
  return buildIfChanged({
    title: "Generating the database client",
    sources: ["prisma/schema.prisma", "prisma/models", "package-lock.json"],
    output: "sync-service/src/base/db/generated/client.ts",
    build: () => run(bin("prisma"), ["generate"], { env: { CHECKPOINT_DISABLE: "1" } }),
  });
}

export function generateThemeTypes(): Promise<string> {
  return run(bin("keycloakify"), ["update-kc-gen"], { cwd: THEME });
}

/** Builds the service, its console and the client, and returns the path of the compiled `cloaksync` command. */
export async function buildService(): Promise<string> {
  await Promise.all([buildConsole(), compileClient()]);
  return buildIfChanged({
    title: "Compiling the service",
    sources: [
      "sync-service/src",
      "catalogues",
      "dev",
      "prisma/schema.prisma",
      "prisma/models",
      "tsconfig.build.json",
      "package-lock.json",
    ],
    output: "dist/sync-service/src/cli/main.js",
    async build() {
      removeOrphans();
      await tsc("--project", "tsconfig.build.json");
      embedPrismaRuntime();
      writeStackToolsLock();
    },
  });
}

/**
 * Deletes compiled files whose source no longer exists. The rest of dist stays, because a running stack may still load
 * it.
 */
function removeOrphans(): void {
  for (const folder of ["sync-service", "dev"].filter((name) => existsSync(join(packageRoot, "dist", name)))) {
    for (const name of readdirSync(join(packageRoot, "dist", folder), { recursive: true, encoding: "utf8" })) {
      const source = name.replace(/\.js(\.map)?$/, ".ts");
      if (source !== name && !existsSync(join(packageRoot, folder, source)))
        rmSync(join(packageRoot, "dist", folder, name));
    }
  }
}

/**
 * Compiles the client without type declarations. They take seconds to generate, and only a published package needs
 * them.
 */
function compileClient(): Promise<string> {
  return buildIfChanged({
    title: "Compiling the client",
    sources: ["client/src", "client/tsconfig.json", "package-lock.json"],
    output: "client/dist/index.js",
    build: () => tsc("--project", "client", "--noCheck", "--declaration", "false"),
  });
}

function buildConsole(): Promise<string> {
  return buildIfChanged({
    title: "Building the console",
    sources: [
      "sync-service/console",
      "catalogues",
      "keycloak-theme/src/design.css",
      "keycloak-theme/src/login/branding.ts",
      "package-lock.json",
    ],
    output: "dist/console/index.html",
    build: () =>
      run(bin("vite"), ["build"], { cwd: join(packageRoot, "sync-service/console"), env: { NODE_ENV: "production" } }),
  });
}

export function buildTheme(): Promise<string> {
  return buildIfChanged({
    title: "Building the theme",
    sources: [
      "catalogues",
      "sync-service/src/accounts/texts",
      "keycloak-theme/src",
      "keycloak-theme/index.html",
      "keycloak-theme/message-bundles.ts",
      "keycloak-theme/vite.config.ts",
      "package-lock.json",
    ],
    output: "keycloak-theme/dist_keycloak/cloaksync-theme.jar",
    async build() {
      // Keycloakify passes the whole contents of npm's CA file in one environment variable, and a full certificate
      // bundle exceeds the size limit. So point it at an empty file.
      const emptyFile = join(packageRoot, ".dev/build/no-certificates");
      writeFileSync(emptyFile, "");
      const env = { NODE_ENV: "production", npm_config_cafile: emptyFile, KEYCLOAKIFY_USE_DEFAULT_MAVEN_REPO: "true" };
      await run(bin("vite"), ["build"], { cwd: THEME, env });
      await run(bin("keycloakify"), ["build"], { cwd: THEME, env });
    },
  });
}
