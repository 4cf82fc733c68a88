import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { readDescription } from "../dev/stack/description.ts";

/**
 * On Linux, returns the process's peak resident memory, which the kernel tracks. Elsewhere, returns the current value.
 */
function residentKilobytes(pid: number): number {
  if (!existsSync("/proc/self"))
    return Number(execFileSync("ps", ["-o", "rss=", "-p", `${pid}`], { encoding: "utf8" }));
  return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? 0);
}

/**
 * Tracks the peak memory of a stack's service. The pid is read again for each sample, so tracking survives a restart.
 */
export function watchMemory(stackFolder: string): () => number {
  return watchProcess(() => readDescription(stackFolder).service.pid);
}

/** Samples a process's memory until the returned function is called. That function returns the peak in MB. */
export function watchProcess(currentPid: () => number | null | undefined): () => number {
  let peak = 0;
  const sample = () => {
    try {
      const pid = currentPid();
      if (pid) peak = Math.max(peak, (residentKilobytes(pid) * 1024) / 1e6);
    } catch {
      // The process has exited or is being restarted, so skip this sample.
    }
  };
  const timer = setInterval(sample, 500).unref();
  return () => {
    clearInterval(timer);
    sample();
    return peak;
  };
}
