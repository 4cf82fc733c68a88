import type { Command } from "commander";
import { createProgram } from "../../sync-service/src/cli/program.ts";

const nameOf = (command: Command): string =>
  command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

const leavesOf = (command: Command): Command[] =>
  command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command];

/** Returns every command that can be run, such as `cloaksync realm apply`, by its full name. */
export async function listCommands(): Promise<Map<string, Command>> {
  return new Map(leavesOf(await createProgram([])).map((command) => [nameOf(command), command]));
}

/** Returns what `--help` prints. `helpInformation()` would leave out the text that a command adds below its options. */
function helpOf(command: Command): string {
  const parts: string[] = [];
  command.helpOption(false).configureOutput({ writeOut: (text) => parts.push(text), getOutHelpWidth: () => 110 });
  command.configureOutput({ getOutHasColors: () => false }).outputHelp();
  return parts.join("").trim();
}

export async function commands(): Promise<string> {
  const sections = [...(await listCommands())].map(
    ([name, command]) => `### ${name}\n\n\`\`\`text\n${helpOf(command)}\n\`\`\``,
  );
  return sections.join("\n\n");
}
