import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { lastLines } from "../build/run.ts";
import { UserFacingError } from "../progress.ts";
import { identityOf, type ProcessIdentity, processTreeOf, signalAll, stillAlive } from "./process-table.ts";

const START_DEADLINE = 300_000;
const STOP_DEADLINE = 20_000;

export interface Launch {
  command: string;
  args: string[];
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  uid?: number;
  gid?: number;
}

/** One of the programs that make up the local stack, such as PostgreSQL or Keycloak. */
export interface Part {
  /** Prepares the program's files and returns the command that runs it. */
  launch(): Promise<Launch>;
  /** A readiness check, which rejects if the program is not ready yet. */
  probe(): Promise<unknown>;
  stopSignal?: NodeJS.Signals;
}

interface Running extends ProcessIdentity {
  stopSignal: NodeJS.Signals;
}

/**
 * Starts and stops the stack's programs. Each process is recorded on disk, so the next run can clean up after a crash.
 */
export class Supervisor {
  readonly #records: string;
  readonly #logs: string;
  readonly #running = new Map<string, Running>();
  #closed = false;

  constructor(folder: string) {
    this.#records = join(folder, "processes");
    this.#logs = join(folder, "logs");
    mkdirSync(this.#records, { recursive: true });
    mkdirSync(this.#logs, { recursive: true, mode: 0o700 });
    for (const name of readdirSync(this.#records)) {
      const record = readFileSync(join(this.#records, name), "utf8");
      if (record) this.#running.set(name, JSON.parse(record));
    }
  }

  logOf(name: string): string {
    return join(this.#logs, `${name}.log`);
  }

  pidOf(name: string): number | undefined {
    return this.#running.get(name)?.pid;
  }

  /** Starts the part unless it is already running, and resolves when it is ready. */
  async start(name: string, part: Part): Promise<void> {
    if (this.#processTreeOf(name).length === 0) await this.#spawn(name, part);
    const deadline = Date.now() + START_DEADLINE;
    for (;;) {
      try {
        await part.probe();
        return;
      } catch {
        if (!this.#running.has(name) || Date.now() > deadline) {
          const log = this.logOf(name);
          throw new UserFacingError(
            `The ${name} did not start. The end of ${log}:\n${lastLines(readFileSync(log, "utf8"))}`,
          );
        }
        await sleep(150);
      }
    }
  }

  async #spawn(name: string, part: Part): Promise<void> {
    const { command, args, env, ...options } = await part.launch();
    if (this.#closed) throw new UserFacingError("The stack is stopping.");
    const log = openSync(this.logOf(name), "a");
    // The child gets its own process group, so that Ctrl-C reaches only this process, which then stops the parts in
    // order.
    const child = spawn(command, args, { ...options, env, detached: true, stdio: ["ignore", log, log] });
    closeSync(log);
    const identity = child.pid === undefined ? undefined : identityOf(child.pid);
    if (identity) {
      const running = { ...identity, stopSignal: part.stopSignal ?? "SIGTERM" };
      this.#running.set(name, running);
      writeFileSync(join(this.#records, name), JSON.stringify(running));
      child.on("exit", () => {
        if (this.#running.get(name) !== running) return;
        this.#running.delete(name);
        console.error(`  ! The ${name} has ended by itself. See ${basename(this.#logs)}/${name}.log`);
      });
    }
    await once(child, "spawn");
  }

  async stop(name: string, { kill = false } = {}): Promise<void> {
    const root = this.#running.get(name);
    const tree = this.#processTreeOf(name);
    this.#running.delete(name);
    if (root && tree.length > 0 && !kill) {
      signalAll(tree, "SIGCONT");
      signalAll([root], root.stopSignal);
      await untilExited([root]);
    }
    signalAll(stillAlive(tree), "SIGKILL");
    await untilExited(tree);
    rmSync(join(this.#records, name), { force: true });
  }

  signal(name: string, signal: "SIGSTOP" | "SIGCONT"): void {
    signalAll(this.#processTreeOf(name), signal);
  }

  /**
   * Stops the parts one wave after another, with the parts of a wave in parallel. Parts that are in no wave are stopped
   * last.
   */
  async stopAll(waves: string[][], options?: { kill?: boolean }): Promise<void> {
    for (const wave of [...waves, [...this.#running.keys()]]) {
      await Promise.all(wave.map((name) => this.stop(name, options)));
    }
  }

  /** Makes any later attempt to start a process fail. Call it before shutting down. */
  close(): void {
    this.#closed = true;
  }

  #processTreeOf(name: string): ProcessIdentity[] {
    const root = this.#running.get(name);
    return root ? processTreeOf(root) : [];
  }
}

async function untilExited(processes: ProcessIdentity[]): Promise<void> {
  const deadline = Date.now() + STOP_DEADLINE;
  while (stillAlive(processes).length > 0 && Date.now() < deadline) await sleep(50);
}
