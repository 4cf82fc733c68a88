#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { CommanderError } from "commander";
import { describeError } from "../base/runtime/log.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { EXIT } from "./exit-codes.ts";
import { createProgram } from "./program.ts";

// Limits heap growth. On a machine with plenty of memory, V8 lets the heap reach four times its live size before it
// collects garbage.
setFlagsFromString("--heap-growing-percent=20");
// Prisma's query compiler is WebAssembly. Optimising it would cost 25 MB for little gain, as Prisma caches its plans.
setFlagsFromString("--no-wasm-dynamic-tiering --no-wasm-tier-up");

const program = await createProgram(process.argv);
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
// Exits explicitly once stdout is flushed, because a connection to a frozen server would keep the process alive.
process.stdout.write("", () => process.exit());
