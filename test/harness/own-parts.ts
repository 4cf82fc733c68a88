import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { keycloakPart } from "../../dev/parts/keycloak.ts";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { servicePart } from "../../dev/parts/service.ts";
import { freePort, httpUrl, probeUrl } from "../../dev/stack/ports.ts";
import { Supervisor } from "../../dev/stack/supervisor.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { stack, unique } from "./stack.ts";

/**
 * Controls an extra process that a test runs next to the shared stack. The process is recorded in the stack's folder,
 * so the stack cleans it up if the test leaves it running.
 */
export function ownPart(kind) {
  const [name, supervisor] = [unique(`${kind}-`), new Supervisor(stack.folder)];
  return {
    start: (part) => supervisor.start(name, part),
    stop: (options = { kill: true }) => supervisor.stop(name, options),
    signal: (signal) => supervisor.signal(name, signal),
    log: () => readFileSync(supervisor.logOf(name), "utf8"),
  };
}

/**
 * Prepares an extra instance of the service on its own port, which is stopped when the test ends. The settings given to
 * `start` override those of the stack's service.
 */
export async function ownService(flags = []) {
  const [part, port] = [ownPart("service"), await freePort()];
  onTestFinished(() => part.stop());
  return {
    ...part,
    url: httpUrl(port),
    start: (settings, command = stack.service.command) =>
      part.start(servicePart(command, port, { ...stack.service.settings, ...settings }, flags)),
  };
}

/**
 * Prepares an extra Keycloak with its own database. It runs its build step at start-up and imports no realm. The caller
 * must unpack a Keycloak distribution into `home` before calling `start`.
 */
export async function ownKeycloak() {
  const [part, port] = [ownPart("keycloak"), await freePort()];
  const [home, url] = [join(stack.folder, unique("keycloak")), httpUrl(port)];
  const databaseUrl = await ensureDatabase(stack.databaseUrl, unique("keycloak"));
  const asAdmin = { KEYCLOAK_ADMIN_CLIENT_ID: "operator", KEYCLOAK_ADMIN_CLIENT_SECRET: unique("secret") };
  const { KEYCLOAK_ADMIN_CLIENT_ID: id, KEYCLOAK_ADMIN_CLIENT_SECRET: secret } = asAdmin;
  return {
    ...part,
    home,
    url,
    databaseUrl,
    asAdmin,
    operator: () => new ServiceAccount({ baseUrl: url, name: "master" }, id, secret),
    start(changes = {}, args = ["start", "--db=postgres"]) {
      const env = {
        KC_BOOTSTRAP_ADMIN_CLIENT_ID: id,
        KC_BOOTSTRAP_ADMIN_CLIENT_SECRET: secret,
        CLOAKSYNC_AMQP_URL: stack.amqpUrl,
        JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1",
        ...changes,
      };
      const { launch } = keycloakPart({ home, port, publicUrl: url, databaseUrl, env });
      return part.start({
        launch: async () => ({ ...(await launch()), args }),
        probe: () => probeUrl(`${url}/realms/master`),
      });
    },
    async remove() {
      await part.stop();
      rmSync(home, { recursive: true, force: true });
    },
  };
}
