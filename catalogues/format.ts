import { IntlMessageFormat } from "intl-messageformat";

// The service, the console and the hosted pages all turn messages into text here.

export type Values = { [name: string]: string | number | Message };

/** A text by its id, with a value for each of its parameters. */
export type Message = { id: string; values?: Values | undefined };

/** ICU messages by id. */
export type Catalogue = Record<string, string>;

/** By language tag. */
export type Catalogues = Record<string, Catalogue>;

export interface Translator {
  /** The tag of the catalogue that fits the reader best. */
  language: string;
  texts: Catalogue;
  format(message: Message): string;
}

/** A mail is not told in which time zone it is read. */
const FORMATS = { date: { utc: { dateStyle: "long", timeStyle: "short", timeZone: "UTC" } } } as const;

/** Angle brackets are text like any other. */
export function compile(text: string, language: string): IntlMessageFormat {
  return new IntlMessageFormat(text, language === "en" ? "en-GB" : language, FORMATS, { ignoreTag: true });
}

/** A file groups its texts in sections, and an id is the section's name, a dot and the text's key. */
export function catalogueOf(sections: Record<string, Catalogue>): Catalogue {
  return Object.fromEntries(
    Object.entries(sections).flatMap(([section, texts]) =>
      Object.entries(texts).map(([key, text]) => [`${section}.${key}`, text]),
    ),
  );
}

/** The languages that serve a locale, the closest last: en, de and de-AT for de-AT. Without pt, pt-BR serves pt-PT too. */
export function fallbacksOf(locale: string, languages: string[]): string[] {
  const tag = `${locale.replaceAll("_", "-").toLowerCase()}-`;
  const broader = languages.filter((language) => tag.startsWith(`${language.toLowerCase()}-`));
  const sibling = languages.filter((language) => tag.startsWith(`${language.split("-")[0]}-`)).slice(0, 1);
  return [...new Set(["en", ...(broader.length > 0 ? broader.toSorted() : sibling)])];
}

/** Within one language, a later source overrides an earlier one. */
export function translatorFor(locale: string, ...sources: Catalogues[]): Translator {
  const fallbacks = fallbacksOf(locale, sources.flatMap(Object.keys));
  const language = fallbacks.at(-1) ?? "en";
  const texts: Catalogue = Object.assign({}, ...fallbacks.flatMap((each) => sources.map((source) => source[each])));
  const compiled = new Map<string, IntlMessageFormat>();

  function format({ id, values = {} }: Message): string {
    const text = compiled.get(id) ?? compile(texts[id] ?? id, language);
    compiled.set(id, text);
    const plain = Object.entries(values).map(([name, value]) => [
      name,
      typeof value === "object" ? format(value) : value,
    ]);
    return String(text.format(Object.fromEntries(plain)));
  }
  return { language, texts, format };
}

/** As its own speakers call it: Deutsch for de. */
export function nameOfLanguage(tag: string): string {
  try {
    const name = new Intl.DisplayNames(tag, { type: "language" }).of(tag) ?? tag;
    return name.charAt(0).toLocaleUpperCase(tag) + name.slice(1);
  } catch {
    // A realm can list any text as a locale, such as pt_BR.
    return tag;
  }
}
