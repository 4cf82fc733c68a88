import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { lastLines } from "../build/run.ts";
import { Advice } from "../progress.ts";
import { familyOf, nameOf, type ProcessName, signalAll, stillAlive } from "./process-table.ts";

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

/** One program of the stack. */
export interface Part {
  /** Prepares its files, and says how to run it. */
  launch(): Promise<Launch>;
  /** Rejects until it is ready. */
  probe(): Promise<unknown>;
  stopSignal?: NodeJS.Signals;
}

interface Running extends ProcessName {
  stopSignal: NodeJS.Signals;
}

/** Runs the parts, and records each process on disk so that the next start can clean up after a crash. */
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

  /** Returns when the part is ready. One that is running already is left as it is. */
  async start(name: string, part: Part): Promise<void> {
    if (this.#familyOf(name).length === 0) await this.#spawn(name, part);
    const deadline = Date.now() + START_DEADLINE;
    for (;;) {
      try {
        await part.probe();
        return;
      } catch {
        if (!this.#running.has(name) || Date.now() > deadline) {
          const log = this.logOf(name);
          throw new Advice(`The ${name} did not start. The end of ${log}:\n${lastLines(readFileSync(log, "utf8"))}`);
        }
        await sleep(150);
      }
    }
  }

  async #spawn(name: string, part: Part): Promise<void> {
    const { command, args, env, ...options } = await part.launch();
    if (this.#closed) throw new Advice("The stack is stopping.");
    const log = openSync(this.logOf(name), "a");
    // In a process group of its own, so that Ctrl-C reaches only us and we stop the parts in order.
    const child = spawn(command, args, { ...options, env, detached: true, stdio: ["ignore", log, log] });
    closeSync(log);
    const identity = child.pid === undefined ? undefined : nameOf(child.pid);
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
    const head = this.#running.get(name);
    const family = this.#familyOf(name);
    this.#running.delete(name);
    if (head && family.length > 0 && !kill) {
      signalAll(family, "SIGCONT");
      signalAll([head], head.stopSignal);
      await untilEnded([head]);
    }
    signalAll(stillAlive(family), "SIGKILL");
    await untilEnded(family);
    rmSync(join(this.#records, name), { force: true });
  }

  signal(name: string, signal: "SIGSTOP" | "SIGCONT"): void {
    signalAll(this.#familyOf(name), signal);
  }

  /** Stops the parts in the given waves, then any others. */
  async stopAll(waves: string[][], options?: { kill?: boolean }): Promise<void> {
    for (const wave of [...waves, [...this.#running.keys()]]) {
      await Promise.all(wave.map((name) => this.stop(name, options)));
    }
  }

  /** No part starts after this. */
  close(): void {
    this.#closed = true;
  }

  #familyOf(name: string): ProcessName[] {
    const head = this.#running.get(name);
    return head ? familyOf(head) : [];
  }
}

async function untilEnded(processes: ProcessName[]): Promise<void> {
  const deadline = Date.now() + STOP_DEADLINE;
  while (stillAlive(processes).length > 0 && Date.now() < deadline) await sleep(50);
}
