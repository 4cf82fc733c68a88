import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { run } from "../build/run.ts";
import { findProgram, isExecutable } from "../build/tools.ts";
import { LOOPBACK, probePort } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { BROKER_USER, type BrokerAccess, brokerUrl, probeBroker } from "./broker.ts";
import { environment } from "./environment.ts";

export interface RabbitInstallation {
  server: string;
  portMapper: string;
}

export function findRabbitMq(): RabbitInstallation | undefined {
  // Linux packages put a wrapper script on PATH that switches to the rabbitmq user, so prefer the real script.
  const unwrapped = "/usr/lib/rabbitmq/bin/rabbitmq-server";
  const server = isExecutable(unwrapped) ? unwrapped : findProgram("rabbitmq-server");
  const portMapper = findProgram("epmd");
  return server && portMapper ? { server, portMapper } : undefined;
}

/**
 * A private epmd, Erlang's port mapper. Without it, RabbitMQ would start an epmd that outlives the stack, or register
 * with the machine's shared one.
 */
export function portMapperPart({ portMapper }: RabbitInstallation, port: number): Part {
  return {
    launch: async () => ({ command: portMapper, args: ["-port", `${port}`, "-address", LOOPBACK], env: environment() }),
    probe: () => probePort(port),
  };
}

export interface RabbitNode extends BrokerAccess {
  name: string;
  home: string;
  nodePort: number;
  mapperPort: number;
  /** Extra lines to add to rabbitmq.conf. */
  configuration?: string[];
}

/** Runs rabbitmqctl against this node. The environment keeps it away from any other RabbitMQ on the machine. */
export function controlRabbitMq({ server }: RabbitInstallation, node: RabbitNode, ...args: string[]): Promise<string> {
  const env = {
    HOME: node.home,
    ERL_EPMD_PORT: `${node.mapperPort}`,
    RABBITMQ_ERLANG_COOKIE: node.password,
    RABBITMQ_CONF_ENV_FILE: join(node.home, "rabbitmq-env.conf"),
  };
  return run(join(dirname(server), "rabbitmqctl"), ["--node", `${node.name}@localhost`, ...args], { env });
}

export function rabbitMqPart({ server }: RabbitInstallation, node: RabbitNode): Part {
  const file = (name: string, lines: string[]) => {
    writeFileSync(join(node.home, name), `${lines.join("\n")}\n`);
    return join(node.home, name);
  };
  return {
    async launch() {
      mkdirSync(node.home, { recursive: true, mode: 0o700 });
      const env = environment({
        HOME: node.home,
        ERL_EPMD_PORT: `${node.mapperPort}`,
        ERL_EPMD_ADDRESS: LOOPBACK,
        RABBITMQ_NODENAME: `${node.name}@localhost`,
        RABBITMQ_DIST_PORT: `${node.nodePort}`,
        RABBITMQ_ERLANG_COOKIE: node.password,
        RABBITMQ_MNESIA_BASE: join(node.home, "data"),
        RABBITMQ_LOG_BASE: join(node.home, "logs"),
        RABBITMQ_LOGS: "-",
        RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
          "-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none",
        RABBITMQ_CONF_ENV_FILE: file("rabbitmq-env.conf", []),
        RABBITMQ_ENABLED_PLUGINS_FILE: file("enabled_plugins", ["[]."]),
        RABBITMQ_CONFIG_FILE: file("rabbitmq.conf", [
          `listeners.tcp.default = ${LOOPBACK}:${node.port}`,
          `default_user = ${BROKER_USER}`,
          `default_pass = ${node.password}`,
          ...(node.configuration ?? []),
        ]),
      });
      return { command: server, args: [], cwd: node.home, env };
    },
    probe: () => probeBroker(brokerUrl(node)),
  };
}
