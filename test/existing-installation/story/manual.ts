import { exec } from "node:child_process";
import { readFileSync } from "node:fs";
import { stack } from "../../harness/stack.ts";

const manual = readFileSync("docs/adopting.md", "utf8");

/** Returns the contents of the first fenced code block after the given heading in the manual. */
export const codeBlockUnder = (heading) => /```\w+\n(.*?)```/s.exec(manual.slice(manual.indexOf(`# ${heading}\n`)))[1];

/** Runs the first code block after the given heading as a shell script, with `settings` as environment variables. */
export function runCodeBlock(heading, settings): Promise<{ code: number; stdout: string; stderr: string }> {
  const env = { PATH: process.env.PATH, COMMAND: stack.service.command, ...settings };
  const script = `set -e\ncloaksync() { node "$COMMAND" "$@"; }\n${codeBlockUnder(heading)}`;
  return new Promise((resolve) => {
    exec(script, { env, cwd: stack.folder }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}
