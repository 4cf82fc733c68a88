import { en } from "./en.ts";
import { es } from "./es.ts";

// Keycloakify's own dictionaries hold every page of Keycloak, and would be a third of the sign-in page's weight.
export const language: "en" | "es" = window.kcContext?.locale?.currentLanguageTag.startsWith("es") ? "es" : "en";

const texts = { en, es }[language];

export function t(key: keyof typeof en, ...values: (string | number)[]): string {
  return texts[key].replace(/\{(\d)\}/g, (_, index) => String(values[index]));
}

/** The words for a key that the extension has sent. Keycloak's own messages come in words already. */
export function worded(message: string): string {
  return new Map(Object.entries(texts)).get(message) ?? message;
}
