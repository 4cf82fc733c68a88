import { es } from "./es/index.ts";

export const LANGUAGES = { en: "English", es: "Español" };

export type Language = keyof typeof LANGUAGES;

export const languageOf = (locale: string): Language => (/^es(?![a-z])/i.test(locale) ? "es" : "en");

/** Only if somebody has picked one in this browser. */
export const chosenLanguage: string | null = localStorage.getItem("language");

export const language: Language = languageOf(chosenLanguage ?? navigator.language);

/** For dates and numbers: the browser's own variety, where it is of this language. */
export const locale: string = navigator.language.startsWith(language) ? navigator.language : language;

/** Texts are looked up as the page loads, so it loads again. */
export function chooseLanguage(chosen: Language): void {
  localStorage.setItem("language", chosen);
  if (chosen !== language) location.reload();
}

const fill = (text: string, values: unknown[]) => text.replace(/\{(\d)\}/g, (_, index) => String(values[index]));

/** The English text is the key, so one without a translation does not compile. */
export function t(text: keyof typeof es, ...values: (string | number | null)[]): string {
  return fill(language === "es" ? es[text] : text, values);
}

const patternOf = (text: string) =>
  new RegExp(`^${text.replace(/[.?()+*]/g, "\\$&").replace(/\{\d\}/g, "(.+)")}\\.?$`, "s");

/** For a sentence that the service has sent. One that is not known stays in English. */
export function worded(sentence: string): string {
  for (const [english, spanish] of language === "es" ? Object.entries(es) : []) {
    // A short pattern, like "Until {0}", would match sentences that it is not about.
    const values = (english === sentence || english.length > 20) && patternOf(english).exec(sentence)?.slice(1);
    if (values) return fill(spanish, values);
  }
  return sentence;
}

/** OWNER, or a name from cloaksync.yaml, as words. */
export function words(name: string): string {
  const text = name.replace(/[._-]/g, " ").toLowerCase();
  return worded(text.charAt(0).toUpperCase() + text.slice(1));
}

export function when(time: string | null): string {
  return time ? new Date(time).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" }) : t("Never");
}

export function day(time: string): string {
  return new Date(time).toLocaleDateString(locale, { dateStyle: "medium" });
}
