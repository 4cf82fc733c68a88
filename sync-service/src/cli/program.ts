import { existsSync } from "node:fs";
import { Command } from "commander";
import { packageVersion } from "../base/runtime/package-root.ts";
import { loadEnvFile } from "../base/runtime/settings.ts";

const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  dev: async () => (await import("./dev.ts")).addDev,
  serve: async () => (await import("./serve.ts")).addServe,
  migrate: async () => (await import("./migrate.ts")).addMigrate,
  jars: async () => (await import("./jars.ts")).addJars,
  realm: async () => (await import("./realm.ts")).addRealm,
  catalogue: async () => (await import("./catalogue.ts")).addCatalogue,
  backends: async () => (await import("./backends.ts")).addBackends,
  doctor: async () => (await import("./doctor.ts")).addDoctor,
  verify: async () => (await import("./verify.ts")).addVerify,
  parked: async () => (await import("./parked.ts")).addParked,
  import: async () => (await import("./import.ts")).addImport,
  feed: async () => (await import("./feed.ts")).addFeed,
  keys: async () => (await import("./keys.ts")).addKeys,
  secrets: async () => (await import("./secrets.ts")).addSecrets,
};

/** Builds the `cloaksync` program for these command-line arguments, without running it. */
export async function createProgram(args: string[]): Promise<Command> {
  const program = new Command("cloaksync")
    .description("Keeps an exact copy of a Keycloak realm's users in PostgreSQL")
    .version(packageVersion)
    .showHelpAfterError()
    .exitOverride();

  program
    .option("--settings <file>", "read settings from this file, and not from .env")
    .hook("preAction", (_, command) => {
      const file = program.opts().settings ?? (existsSync(".env") ? ".env" : undefined);
      // `dev` generates its own settings. It ignores the env file, which might point it at a real database.
      if (file && command.name() !== "dev") loadEnvFile(file);
    });

  // Loads only the command that was named, if any. Loading all of them takes a second, and memory that `serve` would hold
  // for as long as it runs.
  const named = Object.entries(COMMANDS).filter(([name]) => args.includes(name));
  for (const [, load] of named.length > 0 ? named : Object.entries(COMMANDS)) (await load())(program);
  return program;
}
