import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";

/** Identifies a process. The start time is included because the system can reuse a pid. */
export interface ProcessIdentity {
  pid: number;
  startedAt: string;
}

interface Entry extends ProcessIdentity {
  parent: number;
  group: number;
}

function fromProc(pid: string): Entry[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    // Ignore a zombie only once it has a single thread left. Until its other threads exit, it still holds its ports and
    // files.
    if (fields[0] === "Z" && fields[17] === "1") return [];
    return [{ pid: Number(pid), parent: Number(fields[1]), group: Number(fields[2]), startedAt: fields[19] ?? "" }];
  } catch {
    return [];
  }
}

function fromPs(line: string): Entry[] {
  const [pid, parent, group, state, ...started] = line.trim().split(/\s+/);
  if (!state || state.startsWith("Z")) return [];
  return [{ pid: Number(pid), parent: Number(parent), group: Number(group), startedAt: started.join(" ") }];
}

function runningProcesses(): Entry[] {
  return existsSync("/proc/self/stat")
    ? readdirSync("/proc")
        .filter((name) => /^\d+$/.test(name))
        .flatMap(fromProc)
    : execFileSync("ps", ["-A", "-o", "pid=,ppid=,pgid=,state=,lstart="], { encoding: "utf8" })
        .split("\n")
        .flatMap(fromPs);
}

export function identityOf(pid: number): ProcessIdentity | undefined {
  const entry = runningProcesses().find((each) => each.pid === pid);
  return entry && { pid, startedAt: entry.startedAt };
}

export function stillAlive(processes: ProcessIdentity[]): ProcessIdentity[] {
  const running = runningProcesses();
  return processes.filter((identity) =>
    running.some(({ pid, startedAt }) => pid === identity.pid && startedAt === identity.startedAt),
  );
}

/**
 * Lists a process, its process group and all their descendants. The group alone is not enough, because PostgreSQL's and
 * Erlang's child processes leave it.
 */
export function processTreeOf(root: ProcessIdentity): ProcessIdentity[] {
  if (stillAlive([root]).length === 0) return [];
  const running = runningProcesses();
  const tree = new Set(running.filter(({ pid, group }) => pid === root.pid || group === root.pid));
  for (const member of tree) for (const entry of running) if (entry.parent === member.pid) tree.add(entry);
  return [...tree];
}

export function signalAll(processes: ProcessIdentity[], signal: NodeJS.Signals): void {
  for (const { pid } of processes) {
    try {
      process.kill(pid, signal);
    } catch {
      // The process has already exited.
    }
  }
}
