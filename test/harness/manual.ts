import { join } from "node:path";
import { expect } from "vitest";
import { readPage } from "../../dev/checks/markdown.ts";
import { escapeRegExp } from "../../sync-service/src/support/erasure/names.ts";
import { runProgram } from "./run-program.ts";
import { stack, unique } from "./stack.ts";

/** Returns the code blocks in this language from a page of the manual. With `heading`, only those directly under it. */
export const codeBlocks = (path, language, heading?) =>
  readPage(path)
    .blocks.filter((block) => block.language === language && (!heading || block.heading === heading))
    .map(({ code }) => code);

/** Runs a script from the manual in bash, where `cloaksync` and `npx cloaksync` run the compiled command. */
export function runScript(script, env, cwd = stack.folder) {
  const prelude = `set -eo pipefail\ncloaksync() { node "${stack.service.command}" "$@"; }\nnpx() { "$@"; }`;
  const options = { cwd, env: { PATH: process.env.PATH, HOME: process.env.HOME, ...env } };
  return runProgram("bash", ["-c", `${prelude}\n${script}`], options);
}

/** Checks a command's output against what the manual shows. White space is ignored, and `…` matches any text. */
export function expectOutput(printed, shown) {
  const compact = (text) => text.replace(/\s+/g, "");
  const pattern = compact(shown).split("…").map(escapeRegExp).join(".*");
  expect(new RegExp(`^${pattern}$`).test(compact(printed)), `The page shows:\n${shown}\nBut got:\n${printed}`).toBe(
    true,
  );
}

/**
 * Follows a tutorial as a reader does in one terminal: block by block, keeping the shell's variables. `adapt` replaces
 * the page's example values with the test's.
 */
export function openTutorial(path, { env = {}, cwd = stack.folder, adapt = (text) => text }) {
  const remaining = readPage(path).blocks.map((block) => ({ ...block, code: adapt(block.code) }));
  const variables = join(stack.folder, unique("variables"));

  /** Returns the next block's code without running it. The block must be in the step with this number. */
  function read(step) {
    const { heading, code } = remaining.shift();
    expect(heading).toMatch(new RegExp(`^${step}\\. `));
    return code;
  }

  /** Runs the next block, and checks the output that the page shows below it. SQL runs in psql, on `databaseUrl`. */
  async function run(step, databaseUrl?) {
    const script = databaseUrl ? `psql -X -v ON_ERROR_STOP=1 "${databaseUrl}" <<'SQL'\n${read(step)}SQL\n` : read(step);
    const withVariables = `set -a; touch "${variables}"; . "${variables}"\n${script}export -p > "${variables}"`;
    const { code, stdout, stderr } = await runScript(withVariables, env, cwd);
    expect(code, `${script}\n${stdout}${stderr}`).toBe(0);
    if (remaining[0]?.language === "text") expectOutput(stdout, read(step));
    return stdout;
  }

  return { read, run, expectFinished: () => expect(remaining).toEqual([]) };
}
