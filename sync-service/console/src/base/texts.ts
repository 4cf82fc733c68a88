import en from "../../../../catalogues/en.json" with { type: "json" };
import { catalogueOf, fallbacksOf, nameOfLanguage, translatorFor, type Values } from "../../../../catalogues/format.ts";
import type { components } from "../../../../client/src/schema.gen.ts";

/** The language that was last chosen in this browser, or null if none has been. */
export const chosenLanguage: string | null = localStorage.getItem("language");

/**
 * Fetches the translated texts. If the service is unreachable, it falls back to the bundled English texts, so that the
 * console can still display that error.
 */
async function fetchTexts(locale: string): Promise<components["schemas"]["Texts"]> {
  const response = await fetch(`/api/v1/site/texts?${new URLSearchParams({ locale })}`).catch(() => undefined);
  if (response?.ok) return response.json();
  return { language: "en", languages: ["en"], texts: catalogueOf({ api: en.api, console: en.console, name: en.name }) };
}

// The top-level await delays every module that imports this one, because many of them call `t` while they load.
const served = await fetchTexts(chosenLanguage ?? navigator.language);

export const language: string = served.language;

/** Maps each available language's tag to its name in that language, such as "Español" for es. */
export const LANGUAGES: Record<string, string> = Object.fromEntries(
  served.languages.map((tag) => [tag, nameOfLanguage(tag)]),
);

export const languageOf = (locale: string): string => fallbacksOf(locale, served.languages).at(-1) ?? "en";

/** The locale for dates and numbers. It is the browser's, such as en-GB, if that matches the console's language. */
export const locale: string = navigator.language.startsWith(language) ? navigator.language : language;

/** Stores the choice. A change of language reloads the page, because many texts are translated once, at load time. */
export function chooseLanguage(chosen: string): void {
  localStorage.setItem("language", chosen);
  if (chosen !== language) location.reload();
}

/** Translates a message (an id and its parameter values) from one of the service's responses. */
export const { format } = translatorFor(language, { [language]: served.texts });

export function t(key: keyof typeof en.console, values?: Values): string {
  return format({ id: `console.${key}`, values });
}

export function describeProblem({
  code,
  detail,
  detailMessage,
  errorMessages,
}: components["schemas"]["Problem"]): string {
  // During a rolling upgrade, an instance that still runs Cloaksync version 2 may respond. It sends only the English
  // `detail`, with no message id to translate.
  if (!detailMessage) return detail;
  if (code !== "INVALID_INPUT" || !errorMessages) return format(detailMessage);
  return Object.entries(errorMessages)
    .map(([field, messages]) => `${field}: ${messages.map(format).join(", ")}`)
    .join("; ");
}

/**
 * Returns a readable label for an identifier, such as the role OWNER, an audit action or a name from cloaksync.yaml. If
 * there is no translation, it returns `fallback`, or else the identifier in sentence case.
 */
export function labelFor(name: string, fallback?: string): string {
  const parts = name.toLowerCase().split(/[ ._-]/);
  const [id, plain] = [`name.${parts.join("_")}`, parts.join(" ")];
  return id in served.texts ? format({ id }) : (fallback ?? plain.charAt(0).toUpperCase() + plain.slice(1));
}

export function formatDateTime(time: string | null): string {
  return time ? new Date(time).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" }) : t("common.never");
}

export function formatDate(time: string): string {
  return new Date(time).toLocaleDateString(locale, { dateStyle: "medium" });
}
