import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { UserFacingError } from "../progress.ts";
import { run } from "./run.ts";

/** Returns the path of the first executable with this name, searching PATH and then `otherFolders`. */
export function findProgram(name: string, otherFolders: string[] = []): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), ...otherFolders];
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function jdkProgram(name: string): string {
  return process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin", name) : name;
}

export async function requireJdkAndMaven(): Promise<void> {
  const version = await run(jdkProgram("javac"), ["-version"]).catch(() => "");
  if (!(Number(/javac (\d+)/.exec(version)?.[1]) >= 17)) {
    throw new UserFacingError("Install a JDK, version 17 or later: apt install default-jdk, or brew install openjdk");
  }
  if (!findProgram("mvn")) throw new UserFacingError("Install Maven: apt install maven, or brew install maven");
}

export function maven(...args: string[]): Promise<string> {
  return run("mvn", ["--batch-mode", "--quiet", ...args]);
}
