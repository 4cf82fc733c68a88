import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { fingerprint } from "../build/fingerprint.ts";
import { jdkProgram, maven } from "../build/tools.ts";
import { step } from "../progress.ts";
import { LOOPBACK } from "../stack/ports.ts";
import { writePrivateJson } from "../stack/secrets.ts";
import type { Part } from "../stack/supervisor.ts";
import { BROKER_USER, type BrokerAccess, brokerUrl, probeBroker } from "./broker.ts";
import { environment } from "./environment.ts";

const SOURCES = join(packageRoot, "dev/parts/qpid");

async function download(buildFolder: string): Promise<string> {
  const pom = join(SOURCES, "pom.xml");
  const jars = join(buildFolder, `qpid-${fingerprint([pom])}`);
  if (!existsSync(jars)) {
    const draft = `${jars}.${process.pid}`;
    await step("Getting Qpid Broker-J", () =>
      maven("--file", pom, "dependency:copy-dependencies", `-DoutputDirectory=${draft}`, `-DmarkersDirectory=${draft}`),
    );
    if (!existsSync(jars)) renameSync(draft, jars);
  }
  return jars;
}

function configuration({ port, password }: BrokerAccess): unknown {
  const users = [{ name: BROKER_USER, password, type: "managed" }];
  return {
    name: "cloaksync",
    modelVersion: "9.0",
    authenticationproviders: [{ name: "plain", type: "Plain", secureOnlyMechanisms: [], users }],
    ports: [
      {
        name: "amqp",
        port,
        bindingAddress: LOOPBACK,
        protocols: ["AMQP_0_9_1"],
        authenticationProvider: "plain",
        virtualhostaliases: [{ name: "default", type: "defaultAlias" }],
      },
    ],
    virtualhostnodes: [
      {
        name: "default",
        type: "DERBY",
        defaultVirtualHostNode: true,
        virtualHostInitialConfiguration: '{"type":"DERBY"}',
      },
    ],
  };
}

export function qpidPart(buildFolder: string, home: string, access: BrokerAccess): Part {
  return {
    async launch() {
      mkdirSync(home, { recursive: true, mode: 0o700 });
      const file = join(home, "broker.json");
      writePrivateJson(file, configuration(access));
      // Qpid prefers the configuration that it saved at its last start, but the port in there may have been taken
      // since.
      rmSync(join(home, "config.json"), { force: true });
      const classPath = join(await download(buildFolder), "*");
      const args = ["-Xmx512m", `-Dqpid.work_dir=${home}`, "-cp", classPath, join(SOURCES, "Launch.java")];
      return { command: jdkProgram("java"), args: [...args, pathToFileURL(file).href], cwd: home, env: environment() };
    },
    probe: () => probeBroker(brokerUrl(access)),
  };
}
