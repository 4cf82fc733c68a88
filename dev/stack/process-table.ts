import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";

/** A process id can be given out again. With the time of its start, it names one process for good. */
export interface ProcessName {
  pid: number;
  startedAt: string;
}

interface Entry extends ProcessName {
  parent: number;
  group: number;
}

function fromProc(pid: string): Entry[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    // A zombie whose other threads are still ending holds on to its ports and files.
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

function livingProcesses(): Entry[] {
  return existsSync("/proc/self/stat")
    ? readdirSync("/proc")
        .filter((name) => /^\d+$/.test(name))
        .flatMap(fromProc)
    : execFileSync("ps", ["-A", "-o", "pid=,ppid=,pgid=,state=,lstart="], { encoding: "utf8" })
        .split("\n")
        .flatMap(fromPs);
}

export function nameOf(pid: number): ProcessName | undefined {
  const entry = livingProcesses().find((each) => each.pid === pid);
  return entry && { pid, startedAt: entry.startedAt };
}

export function stillAlive(names: ProcessName[]): ProcessName[] {
  const living = livingProcesses();
  return names.filter((name) => living.some(({ pid, startedAt }) => pid === name.pid && startedAt === name.startedAt));
}

/** The process and all that it started. PostgreSQL's and Erlang's children leave its process group. */
export function familyOf(head: ProcessName): ProcessName[] {
  if (stillAlive([head]).length === 0) return [];
  const living = livingProcesses();
  const family = new Set(living.filter(({ pid, group }) => pid === head.pid || group === head.pid));
  for (const member of family) for (const entry of living) if (entry.parent === member.pid) family.add(entry);
  return [...family];
}

export function signalAll(names: ProcessName[], signal: NodeJS.Signals): void {
  for (const { pid } of names) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended by itself.
    }
  }
}
