import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { UserFacingError } from "../progress.ts";

/**
 * Runs a command and returns its output. Nothing is printed, but if the command fails, the error includes its last
 * lines.
 */
export async function run(command: string, args: string[], options: SpawnOptions = {}): Promise<string> {
  const child = spawn(command, args, {
    cwd: packageRoot,
    ...options,
    env: { ...process.env, ...options.env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const killChild = () => child.kill();
  process.once("exit", killChild);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on("data", (chunk) => {
      output += chunk;
    });
  }
  const [code] = await once(child, "close").finally(() => process.off("exit", killChild));
  if (code !== 0) throw new UserFacingError(`${command} ${args.join(" ")} failed:\n${lastLines(output)}`);
  return output;
}

export function lastLines(text: string): string {
  return text.trimEnd().split("\n").slice(-30).join("\n");
}
