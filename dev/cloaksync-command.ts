import { spawnSync } from "node:child_process";
import { buildService } from "./build/product.ts";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

/**
 * Finds the compiled `cloaksync` command and the settings that connect it to the running stack. `jars` needs no stack.
 */
async function locate(args: string[]): Promise<{ command: string; settings: NodeJS.ProcessEnv }> {
  if (args[0] === "jars") return { command: await buildService(), settings: {} };
  const { service, operator } = readDescription();
  const admin = { KEYCLOAK_ADMIN_CLIENT_ID: operator.clientId, KEYCLOAK_ADMIN_CLIENT_SECRET: operator.clientSecret };
  return { command: service.command, settings: { ...service.settings, ...admin } };
}

const args = process.argv.slice(2);
const { command, settings } = await locate(args).catch(fail);
const env = { ...process.env, ...settings };
process.exitCode = spawnSync(process.execPath, [command, ...args], { env, stdio: "inherit" }).status ?? 1;
