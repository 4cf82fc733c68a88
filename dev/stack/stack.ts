import { rmSync } from "node:fs";
import type { Server } from "node:http";
import { join } from "node:path";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import type { Artifacts } from "../build/artifacts.ts";
import { run } from "../build/run.ts";
import { seedBusinessDatabase, seedKeycloak } from "../demo.ts";
import { probeBroker } from "../parts/broker.ts";
import { ensureDatabase } from "../parts/postgres.ts";
import { step, UserFacingError } from "../progress.ts";
import { type ControlRequest, startControlServer } from "./control.ts";
import { descriptionPath, type StackDescription } from "./description.ts";
import { type Plan, planStack, type StackOptions } from "./plan.ts";
import { choosePorts, probeUrl } from "./ports.ts";
import { tryLock } from "./process-lock.ts";
import { writePrivateJson } from "./secrets.ts";
import { type Part, Supervisor } from "./supervisor.ts";

const STOP_ORDER = [
  ["service", "second-service", "keycloak", "second-keycloak", "mail", "stand-ins"],
  ["broker", "qpid", "database"],
];

/** Runs the service and everything that it depends on, on loopback, with all state in one folder. */
export class Stack {
  readonly #options: StackOptions;
  readonly #supervisor: Supervisor;
  readonly #release: () => void;
  #control: Server | undefined;

  constructor(options: StackOptions) {
    const release = tryLock(join(options.folder, "owner"));
    if (!release)
      throw new UserFacingError(
        `The stack is running already. Its addresses are in ${descriptionPath(options.folder)}`,
      );
    this.#options = options;
    this.#release = release;
    this.#supervisor = new Supervisor(options.folder);
  }

  async start(artifacts: Artifacts): Promise<StackDescription> {
    await this.#stopProcesses({ kill: false });
    const ports = await choosePorts(this.#options.ports);
    const plan = planStack(this.#options, artifacts, ports);
    const { description } = plan;
    const start = (part: string) => this.#execute(plan, { action: "start", part });

    await step("PostgreSQL", async () => {
      if (plan.parts.has("database")) await start("database");
      await this.#createDatabases(description);
    });
    await Promise.all([
      step("Keycloak", () => start("keycloak")),
      step("Mail catcher and stand-in providers", () => Promise.all([start("mail"), start("stand-ins")])),
      plan.parts.has("broker")
        ? step(plan.brokerName, () => start("broker"))
        : probeBroker(description.amqpUrl).catch((cause) => {
            throw new Error("AMQP_URL cannot be used", { cause });
          }),
      step("Migrations", () =>
        run(process.execPath, [artifacts.serviceCommand, "migrate"], { env: description.service.settings }),
      ),
    ]);
    await step("Sync service and demo data", async () => {
      await Promise.all([start("service"), seedKeycloak(description, plan.smtpPort)]);
      await untilReady(description.service.url);
      await seedBusinessDatabase(description);
    });

    this.#control = await startControlServer(ports.control, description.control.token, async (request) => {
      await this.#execute(plan, request);
      this.#writeDescription(description);
    });
    this.#writeDescription(description);
    return description;
  }

  async stop({ kill = false } = {}): Promise<void> {
    this.#supervisor.close();
    this.#control?.close();
    await this.#stopProcesses({ kill });
    this.#release();
  }

  /** Stops the processes of this run, or those that a crashed run left behind. */
  async #stopProcesses(options: { kill: boolean }): Promise<void> {
    rmSync(descriptionPath(this.#options.folder), { force: true });
    await this.#supervisor.stopAll(STOP_ORDER, options);
  }

  async #createDatabases({ databaseUrl, keycloakDatabaseUrl }: StackDescription): Promise<void> {
    const nameIn = (url: string) => decodeURIComponent(new URL(url).pathname.slice(1));
    if (!this.#options.databaseUrl) await ensureDatabase(new URL("postgres", databaseUrl).href, nameIn(databaseUrl));
    await ensureDatabase(databaseUrl, nameIn(keycloakDatabaseUrl)).catch((cause) => {
      throw new Error(
        `DATABASE_URL must lead to a server where ${nameIn(keycloakDatabaseUrl)} exists or can be created`,
        { cause },
      );
    });
  }

  async #execute({ parts }: Plan, { action, part: name, env, flags }: ControlRequest): Promise<void> {
    const part = parts.get(name);
    if (!part) throw new UserFacingError(`This stack has no part "${name}". It has: ${[...parts.keys()].join(", ")}.`);
    if (action === "stop" || action === "kill") return this.#supervisor.stop(name, { kill: action === "kill" });
    if (action !== "start") return this.#supervisor.signal(name, action === "freeze" ? "SIGSTOP" : "SIGCONT");
    const portMapper = parts.get("epmd");
    if (name === "broker" && portMapper) await this.#supervisor.start("epmd", portMapper);
    await this.#supervisor.start(name, withOverrides(part, env, flags));
  }

  #writeDescription(description: StackDescription): void {
    description.service.pid = this.#supervisor.pidOf("service") ?? null;
    writePrivateJson(descriptionPath(description.folder), description);
  }
}

function withOverrides(part: Part, overrides: ControlRequest["env"], flags: string[] = []): Part {
  return {
    ...part,
    async launch() {
      const launch = await part.launch();
      const env = Object.entries({ ...launch.env, ...overrides }).map(([name, value]) => [name, value ?? undefined]);
      return { ...launch, args: [...launch.args, ...flags], env: Object.fromEntries(env) };
    },
  };
}

async function untilReady(serviceUrl: string): Promise<void> {
  const deadline = Date.now() + 120_000;
  const isReady = () =>
    probeUrl(`${serviceUrl}/readyz`).then(
      () => true,
      () => false,
    );
  while (!(await isReady())) {
    if (Date.now() > deadline) {
      throw new UserFacingError(`The service is not ready: ${await (await fetch(`${serviceUrl}/readyz`)).text()}`);
    }
    await sleep(100);
  }
}
