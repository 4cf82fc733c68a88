import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, parse as parsePath } from "node:path";
import { parse } from "yaml";
import type { Catalogue, Catalogues } from "../../../../catalogues/format.ts";
import { locale } from "../../base/http/typed-fields.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { decodeText } from "../../base/runtime/text-files.ts";
import { SHIPPED } from "./catalogues.ts";
import { faultIn } from "./check.ts";

/** Hidden files are an editor's or an operating system's. */
const CATALOGUE_FILE = /^[^.].*\.(json|ya?ml)$/i;

/** A file can nest the parts of an id, or write them with dots. */
function entriesIn(value: unknown, id: string): [id: string, text: unknown][] {
  if (typeof value !== "object" || value === null || Array.isArray(value) || Object.hasOwn(SHIPPED.en, id))
    return [[id, value]];
  return Object.entries(value).flatMap(([key, inner]) => entriesIn(inner, id ? `${id}.${key}` : key));
}

function readCatalogue(path: string, refuse: (problem: string) => void): Catalogue {
  let document: unknown;
  try {
    // JSON is YAML too, and this parser names the line of a mistake.
    document = parse(decodeText(readFileSync(path)), { logLevel: "error" });
  } catch (error) {
    refuse(error instanceof Error ? error.message : String(error));
  }
  const catalogue: Catalogue = {};
  for (const [id, text] of entriesIn(document, "")) {
    // Translation tools export an empty text for what nobody has translated yet.
    if (text === undefined || text === null || text === "") continue;
    if (!id) refuse("expected ids, each with its text");
    else if (typeof text !== "string") refuse(`${id}: expected a text in quotes`);
    else {
      const fault = Object.hasOwn(catalogue, id) ? "the file has this id twice" : faultIn(id, text);
      if (fault) refuse(`${id}: ${fault}`);
      catalogue[id] = text;
    }
  }
  return catalogue;
}

/** Reads a file for each language, such as de.json or pt-BR.yaml. It throws with every mistake, by file and id. */
export function readCatalogues(folder: string): Catalogues {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new SettingsError(`catalogues: there is no folder ${folder}`);
  const catalogues: Catalogues = {};
  const problems: string[] = [];
  for (const file of readdirSync(folder)
    .filter((name) => CATALOGUE_FILE.test(name))
    .sort()) {
    const path = join(folder, file);
    const refuse = (problem: string) => void problems.push(`${path}: ${problem}`);
    const language = locale.safeParse(parsePath(file).name).data;
    if (!language || !/^[a-z]{2,3}(-|$)/.test(language))
      refuse("expected a language tag as the file's name, like de.json or pt-BR.yaml");
    else if (Object.hasOwn(catalogues, language)) refuse(`another file has the language ${language} too`);
    else catalogues[language] = readCatalogue(path, refuse);
  }
  if (problems.length > 0) throw new SettingsError(problems.join("\n"));
  return catalogues;
}
