import en from "../../../../catalogues/en.json" with { type: "json" };
import { catalogueOf, fallbacksOf, nameOfLanguage, translatorFor, type Values } from "../../../../catalogues/format.ts";
import type { components } from "../../../../client/src/schema.gen.ts";

/** Only if somebody has picked one in this browser. */
export const chosenLanguage: string | null = localStorage.getItem("language");

/** Without the service, the console still has to say that it cannot be reached. */
async function fetchTexts(locale: string): Promise<components["schemas"]["Texts"]> {
  const response = await fetch(`/api/v1/site/texts?${new URLSearchParams({ locale })}`).catch(() => undefined);
  if (response?.ok) return response.json();
  return { language: "en", languages: ["en"], texts: catalogueOf({ api: en.api, console: en.console, name: en.name }) };
}

// Before any other module runs, since many look their texts up as they load.
const served = await fetchTexts(chosenLanguage ?? navigator.language);

export const language: string = served.language;

/** Each language's own name, by its tag. */
export const LANGUAGES: Record<string, string> = Object.fromEntries(
  served.languages.map((tag) => [tag, nameOfLanguage(tag)]),
);

export const languageOf = (locale: string): string => fallbacksOf(locale, served.languages).at(-1) ?? "en";

/** For dates and numbers: the browser's own variety, where it is of this language. */
export const locale: string = navigator.language.startsWith(language) ? navigator.language : language;

/** Texts are looked up as the page loads, so it loads again. */
export function chooseLanguage(chosen: string): void {
  localStorage.setItem("language", chosen);
  if (chosen !== language) location.reload();
}

/** For a message that the service has sent. */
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
  // During an upgrade, an instance of the earlier release answers without ids.
  if (!detailMessage) return detail;
  if (code !== "INVALID_INPUT" || !errorMessages) return format(detailMessage);
  return Object.entries(errorMessages)
    .map(([field, messages]) => `${field}: ${messages.map(format).join(", ")}`)
    .join("; ");
}

/** OWNER, an audit action or a name from cloaksync.yaml, as words. A catalogue need not have it. */
export function words(name: string, otherwise?: string): string {
  const parts = name.toLowerCase().split(/[ ._-]/);
  const [id, plain] = [`name.${parts.join("_")}`, parts.join(" ")];
  return id in served.texts ? format({ id }) : (otherwise ?? plain.charAt(0).toUpperCase() + plain.slice(1));
}

export function when(time: string | null): string {
  return time ? new Date(time).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" }) : t("common.never");
}

export function day(time: string): string {
  return new Date(time).toLocaleDateString(locale, { dateStyle: "medium" });
}
