import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, parse as parsePath } from "node:path";
import { parse } from "yaml";
import type { Catalogue, Catalogues } from "../../../../catalogues/format.ts";
import { locale } from "../../base/http/normalized-fields.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { decodeText } from "../../base/runtime/text-files.ts";
import { SHIPPED } from "./catalogues.ts";
import { validateText } from "./check.ts";

/**
 * Matches JSON and YAML files. Names that start with a dot are skipped, since editors and operating systems create
 * those.
 */
const CATALOGUE_FILE = /^[^.].*\.(json|ya?ml)$/i;

/** Flattens nested objects into dotted ids, because a file may use either form. */
function flatten(value: unknown, id: string): [id: string, text: unknown][] {
  if (typeof value !== "object" || value === null || Array.isArray(value) || Object.hasOwn(SHIPPED.en, id))
    return [[id, value]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, id ? `${id}.${key}` : key));
}

function readCatalogue(path: string, report: (problem: string) => void): Catalogue {
  let document: unknown;
  try {
    // The YAML parser reads JSON files too, since JSON is valid YAML and this parser reports the line of a syntax
    // error.
    document = parse(decodeText(readFileSync(path)), { logLevel: "error" });
  } catch (error) {
    report(error instanceof Error ? error.message : String(error));
  }
  const catalogue: Catalogue = {};
  for (const [id, text] of flatten(document, "")) {
    // Translation tools export an empty string for a text that has not been translated yet, so treat it as missing.
    if (text === undefined || text === null || text === "") continue;
    if (!id) report("expected ids, each with its text");
    else if (typeof text !== "string") report(`${id}: expected a text in quotes`);
    else {
      const problem = Object.hasOwn(catalogue, id) ? "the file has this id twice" : validateText(id, text);
      if (problem) report(`${id}: ${problem}`);
      catalogue[id] = text;
    }
  }
  return catalogue;
}

/**
 * Reads one catalogue for each language, from files such as de.json or pt-BR.yaml. If any is invalid, it throws a
 * single error that lists every mistake with its file and id.
 */
export function readCatalogues(folder: string): Catalogues {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new SettingsError(`catalogues: there is no folder ${folder}`);
  const catalogues: Catalogues = {};
  const problems: string[] = [];
  for (const file of readdirSync(folder)
    .filter((name) => CATALOGUE_FILE.test(name))
    .sort()) {
    const path = join(folder, file);
    const report = (problem: string) => void problems.push(`${path}: ${problem}`);
    const language = locale.safeParse(parsePath(file).name).data;
    if (!language || !/^[a-z]{2,3}(-|$)/.test(language))
      report("expected a language tag as the file's name, like de.json or pt-BR.yaml");
    else if (Object.hasOwn(catalogues, language)) report(`another file has the language ${language} too`);
    else catalogues[language] = readCatalogue(path, report);
  }
  if (problems.length > 0) throw new SettingsError(problems.join("\n"));
  return catalogues;
}
