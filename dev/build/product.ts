import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/runtime/package-root.ts";
import { buildIfChanged } from "./fingerprint.ts";
import { run } from "./run.ts";
import { maven } from "./tools.ts";

const bin = (name: string) => join(packageRoot, "node_modules/.bin", name);
const THEME = join(packageRoot, "keycloak-theme");

export function generatePrismaClient(): Promise<string> {
  return buildIfChanged({
    title: "Generating the database client",
    sources: ["prisma/schema.prisma", "package-lock.json"],
    output: "sync-service/src/db/generated/client.ts",
    build: () => run(bin("prisma"), ["generate"], { env: { CHECKPOINT_DISABLE: "1" } }),
  });
}

export function generateThemeTypes(): Promise<string> {
  return run(bin("keycloakify"), ["update-kc-gen"], { cwd: THEME });
}

/** Returns the path of the compiled command. */
export async function buildService(): Promise<string> {
  await buildConsole();
  return buildIfChanged({
    title: "Compiling the service",
    sources: [
      "sync-service/src",
      "sync-service/client",
      "dev",
      "prisma/schema.prisma",
      "tsconfig.build.json",
      "package-lock.json",
    ],
    output: "dist/sync-service/src/cli/main.js",
    build: () => run(join(packageRoot, "node_modules/typescript-native/bin/tsc"), ["--project", "tsconfig.build.json"]),
  });
}

function buildConsole(): Promise<string> {
  return buildIfChanged({
    title: "Building the console",
    sources: ["sync-service/console", "keycloak-theme/src/design.css", "package-lock.json"],
    output: "dist/console/index.html",
    build: () =>
      run(bin("vite"), ["build"], { cwd: join(packageRoot, "sync-service/console"), env: { NODE_ENV: "production" } }),
  });
}

export function buildExtension(): Promise<string> {
  return buildIfChanged({
    title: "Building the extension",
    sources: ["keycloak-extension/pom.xml", "keycloak-extension/src/main"],
    output: "keycloak-extension/target/cloaksync-extension.jar",
    build() {
      rmSync(join(packageRoot, "keycloak-extension/target"), { recursive: true, force: true });
      return maven("--file", "keycloak-extension", "package", "-Dmaven.test.skip");
    },
  });
}

export function buildTheme(): Promise<string> {
  return buildIfChanged({
    title: "Building the theme",
    sources: ["keycloak-theme/src", "keycloak-theme/index.html", "keycloak-theme/vite.config.ts", "package-lock.json"],
    output: "keycloak-theme/dist_keycloak/cloaksync-theme.jar",
    async build() {
      // Keycloakify passes all of npm's CA file in one environment variable, and a full bundle is too long for that.
      const emptyFile = join(packageRoot, ".dev/build/no-certificates");
      writeFileSync(emptyFile, "");
      const env = { NODE_ENV: "production", npm_config_cafile: emptyFile, KEYCLOAKIFY_USE_DEFAULT_MAVEN_REPO: "true" };
      await run(bin("vite"), ["build"], { cwd: THEME, env });
      await run(bin("keycloakify"), ["build"], { cwd: THEME, env });
    },
  });
}
