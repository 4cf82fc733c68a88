import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { readDescription } from "../dev/stack/description.ts";

/** Linux keeps a process's own peak. Elsewhere this is a sample. */
function residentKilobytes(pid: number): number {
  if (!existsSync("/proc/self"))
    return Number(execFileSync("ps", ["-o", "rss=", "-p", `${pid}`], { encoding: "utf8" }));
  return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? 0);
}

/** Follows the service across restarts. */
export function watchMemory(stackFolder: string): () => number {
  return watchProcess(() => readDescription(stackFolder).service.pid);
}

/** Until the returned function is called, which gives the peak in MB. */
export function watchProcess(pidNow: () => number | null | undefined): () => number {
  let peak = 0;
  const sample = () => {
    try {
      const pid = pidNow();
      if (pid) peak = Math.max(peak, (residentKilobytes(pid) * 1024) / 1e6);
    } catch {
      // It has ended, or is being restarted.
    }
  };
  const timer = setInterval(sample, 500).unref();
  return () => {
    clearInterval(timer);
    sample();
    return peak;
  };
}
