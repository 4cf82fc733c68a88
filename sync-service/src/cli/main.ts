#!/usr/bin/env node
import { existsSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { describeError } from "../runtime/log.ts";
import { packageVersion } from "../runtime/package-root.ts";
import { loadEnvFile, SettingsError } from "../runtime/settings.ts";
import { addDev } from "./dev.ts";
import { addDoctor } from "./doctor.ts";
import { EXIT } from "./exit-codes.ts";
import { addImport } from "./import.ts";
import { addJars } from "./jars.ts";
import { addKeys } from "./keys.ts";
import { addMigrate } from "./migrate.ts";
import { addParked } from "./parked.ts";
import { addRealm } from "./realm.ts";
import { addServe } from "./serve.ts";
import { addVerify } from "./verify.ts";

const program = new Command("cloaksync")
  .description("Keeps an exact copy of a Keycloak realm's users in PostgreSQL")
  .version(packageVersion)
  .showHelpAfterError()
  .exitOverride();

program
  .option("--settings <file>", "read settings from this file, and not from .env")
  .hook("preAction", (_, command) => {
    const file = program.opts().settings ?? (existsSync(".env") ? ".env" : undefined);
    // The local stack makes its own settings, and must not be led to a real database.
    if (file && command.name() !== "dev") loadEnvFile(file);
  });

for (const add of [
  addDev,
  addServe,
  addMigrate,
  addJars,
  addRealm,
  addDoctor,
  addVerify,
  addParked,
  addImport,
  addKeys,
])
  add(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.ok : EXIT.usage;
  } else {
    console.error(error instanceof SettingsError ? error.message : describeError(error));
    process.exitCode = error instanceof SettingsError ? EXIT.usage : EXIT.failed;
  }
}
// Once the output is out: a connection to a side that has frozen would keep the process alive.
process.stdout.write("", () => process.exit());
