import { Argument, type Command } from "commander";
import en from "../../../catalogues/en.json" with { type: "json" };
import es from "../../../catalogues/es.json" with { type: "json" };

const FILES = { en, es };

export function addCatalogue(program: Command): void {
  program
    .command("catalogue")
    .description("print every text of the pages, the console and the mails, as a starting point for your own catalogue")
    .addArgument(new Argument("[language]", "a shipped language").choices(Object.keys(FILES)).default("en"))
    .action((language: keyof typeof FILES) => console.log(JSON.stringify(FILES[language], null, 2)));
}
