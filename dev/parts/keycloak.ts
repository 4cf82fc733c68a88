import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { httpUrl, LOOPBACK, probeUrl } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";
import { withClient } from "./postgres.ts";

export const REALM = "cloaksync";

export interface KeycloakNode {
  home: string;
  port: number;
  /** The URL that appears in tokens and links. It is the same for all nodes of a cluster. */
  publicUrl: string;
  databaseUrl: string;
  /** The port on which this node talks to other Keycloak nodes. Without it, the node runs unclustered. */
  clusterPort?: number | undefined;
  env: NodeJS.ProcessEnv;
}

const UNDEFINED_TABLE = "42P01";

/**
 * Removes this node from the cluster's member table. A node that was killed is still listed there, and on its next
 * start it would spend seconds trying to contact its former self.
 */
function removeStaleClusterEntry({ databaseUrl, clusterPort }: KeycloakNode): Promise<unknown> {
  return withClient(databaseUrl, (client) =>
    client.query("DELETE FROM jgroups_ping WHERE ip = $1", [`${LOOPBACK}:${clusterPort}`]),
  ).catch((error) => (error.code === UNDEFINED_TABLE ? undefined : Promise.reject(error)));
}

export function keycloakPart(node: KeycloakNode): Part {
  return {
    async launch() {
      // Keycloak imports the realm only at its first start, and fills in the file's placeholders from the environment.
      const imports = join(node.home, "data/import");
      mkdirSync(imports, { recursive: true });
      copyFileSync(join(packageRoot, "realm-config/realm.json"), join(imports, `${REALM}-realm.json`));

      if (node.clusterPort) await removeStaleClusterEntry(node);
      const database = new URL(node.databaseUrl);
      const cache = node.clusterPort
        ? {
            KC_CACHE_EMBEDDED_NETWORK_BIND_ADDRESS: LOOPBACK,
            KC_CACHE_EMBEDDED_NETWORK_BIND_PORT: `${node.clusterPort}`,
          }
        : { KC_CACHE: "local" };
      const env = environment({
        KC_DB_URL: `jdbc:postgresql://${database.host}${database.pathname}${database.search}`,
        KC_DB_USERNAME: decodeURIComponent(database.username) || process.env.USER,
        KC_DB_PASSWORD: decodeURIComponent(database.password) || undefined,
        KC_DB_POOL_MAX_SIZE: "40",
        KC_HOSTNAME: node.publicUrl,
        KC_HTTP_ENABLED: "true",
        KC_HTTP_HOST: LOOPBACK,
        KC_HTTP_PORT: `${node.port}`,
        KC_SHUTDOWN_DELAY: "0s",
        JAVA_OPTS_KC_HEAP: "-Xms256m -Xmx2g",
        ...cache,
        ...node.env,
        // A starting node tries ten times to join a crashed node that is still listed, so keep each attempt short.
        JAVA_OPTS_APPEND: `-Djgroups.join_timeout=300 ${node.env.JAVA_OPTS_APPEND ?? ""}`,
      });
      return { command: join(node.home, "bin/kc.sh"), args: ["start", "--optimized", "--import-realm"], env };
    },
    probe: () => probeUrl(`${httpUrl(node.port)}${node.env.KC_HTTP_RELATIVE_PATH ?? ""}/realms/${REALM}`),
  };
}
