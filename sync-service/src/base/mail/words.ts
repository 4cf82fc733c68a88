export const LANGUAGES = ["en", "es"] as const;
export type Language = (typeof LANGUAGES)[number];

/** One text, in each language. */
export type Words = Record<Language, string>;

export function languageOf(locale: string | null | undefined): Language {
  return /^es(?![a-z])/i.test(locale ?? "") ? "es" : "en";
}

/** In UTC, since a mail is not told where it is read. */
export function timeInWords(time: Date | number): Words {
  const format = (locale: string) =>
    `${new Intl.DateTimeFormat(locale, { dateStyle: "long", timeStyle: "short", timeZone: "UTC" }).format(time)} UTC`;
  return { en: format("en-GB"), es: format("es") };
}
