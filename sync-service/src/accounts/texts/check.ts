import { compile } from "../../../../catalogues/format.ts";
import { isStorable } from "../../base/db/storable.ts";
import { SHIPPED } from "./catalogues.ts";

type Elements = ReturnType<ReturnType<typeof compile>["getAst"]>;

/** Values of the ICU message parser's `TYPE` enum, copied here because intl-messageformat does not export it. */
export const ELEMENT = { literal: 0, argument: 1, date: 3, time: 4 };

/**
 * Any text id is allowed in these two sections of a catalogue. `name.*` has the operator's own role and plan names, and
 * `keycloak.*` has Keycloak's message keys, so we have no complete list to check against.
 */
const OPEN_SECTIONS = /^(name|keycloak)\.[\w.-]+$/;

/** Returns the elements together with those nested in each branch of a plural or a select. */
function flatten(elements: Elements): Elements {
  return elements.flatMap((element) => [
    element,
    ...("options" in element ? Object.values(element.options).flatMap(({ value }) => flatten(value)) : []),
  ]);
}

const elementsOf = (text: string) => flatten(compile(text, "en").getAst());

const namesIn = (elements: Elements) => [
  ...new Set(
    elements.flatMap((element) => (element.type !== ELEMENT.literal && "value" in element ? element.value : [])),
  ),
];

const datesIn = (elements: Elements) =>
  namesIn(elements.filter(({ type }) => type === ELEMENT.date || type === ELEMENT.time));

export const parametersOf = (text: string): string[] => namesIn(elementsOf(text));

/** Validates one text of a custom catalogue. Returns an error message, or undefined if the text is valid. */
export function validateText(id: string, text: string): string | undefined {
  if (!Object.hasOwn(SHIPPED.en, id) && !OPEN_SECTIONS.test(id))
    return "there is no such id. `cloaksync catalogue` prints them all";
  if (!isStorable(text)) return "it has a NUL or a broken character, which no database can store";
  let elements: Elements;
  try {
    elements = elementsOf(text);
  } catch (error) {
    return `this is not ICU message syntax (${error instanceof Error ? error.message : error}). Write '{' for a brace that is text`;
  }
  const inEnglish = elementsOf(SHIPPED.en[id] ?? "");
  const known = id.startsWith("keycloak.") ? [..."0123456789"] : namesIn(inEnglish);
  const unknown = namesIn(elements).find((name) => !known.includes(name));
  if (unknown !== undefined)
    return `there is no parameter {${unknown}}. This text has ${known.map((name) => `{${name}}`).join(", ") || "none"}`;

  const literal = elements.map((element) =>
    element.type === ELEMENT.literal && "value" in element ? element.value : "",
  );
  const quoted = known.find((name) => literal.some((part) => part.includes(`{${name}}`)));
  if (quoted) return `an apostrophe before {${quoted}} makes it plain text. Write two: ''{${quoted}}`;

  const date = datesIn(elements).find((name) => !datesIn(inEnglish).includes(name));
  if (date) return `{${date}} is not a date. Write it without a format`;
  const isForKeycloak = id.startsWith("keycloak");
  if (isForKeycloak && elements.some(({ type }) => type !== ELEMENT.literal && type !== ELEMENT.argument))
    return "Keycloak formats this text, and takes no plural, select or format in it";
  return undefined;
}
