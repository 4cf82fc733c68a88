import { execFile } from "node:child_process";

/** Runs a program to its end. A failure does not throw, so that a test can check the exit code and the output. */
export function runProgram(file, args, options): Promise<{ code: number; stdout: string; stderr: string }> {
  return new Promise((resolve) => {
    execFile(file, args, options, (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr }));
  });
}
