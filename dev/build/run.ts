import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { Advice } from "../progress.ts";

/** Runs a command to its end and returns its output, which is shown only if it fails. */
export async function run(command: string, args: string[], options: SpawnOptions = {}): Promise<string> {
  const child = spawn(command, args, {
    cwd: packageRoot,
    ...options,
    env: { ...process.env, ...options.env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const endWithUs = () => child.kill();
  process.once("exit", endWithUs);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on("data", (chunk) => {
      output += chunk;
    });
  }
  const [code] = await once(child, "close").finally(() => process.off("exit", endWithUs));
  if (code !== 0) throw new Advice(`${command} ${args.join(" ")} failed:\n${lastLines(output)}`);
  return output;
}

export function lastLines(text: string): string {
  return text.trimEnd().split("\n").slice(-30).join("\n");
}
