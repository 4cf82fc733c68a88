import { spawnSync } from "node:child_process";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

try {
  const { service, operator } = readDescription();
  const env = {
    ...process.env,
    ...service.settings,
    KEYCLOAK_ADMIN_CLIENT_ID: operator.clientId,
    KEYCLOAK_ADMIN_CLIENT_SECRET: operator.clientSecret,
  };
  const { status } = spawnSync(process.execPath, [service.command, ...process.argv.slice(2)], {
    env,
    stdio: "inherit",
  });
  process.exitCode = status ?? 1;
} catch (error) {
  fail(error);
}
