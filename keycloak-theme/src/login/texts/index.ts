import { page as en } from "../../../../catalogues/en.json";
import { page as es } from "../../../../catalogues/es.json";
import { type Catalogues, catalogueOf, translatorFor, type Values } from "../../../../catalogues/format.ts";

// Keycloakify's own dictionaries hold every page of Keycloak, and would be a third of the sign-in page's weight.
const shipped = { en: catalogueOf({ page: en }), es: catalogueOf({ page: es }) };
const own: Catalogues = JSON.parse(window.kcContext?.catalogues ?? "{}");
const translator = translatorFor(window.kcContext?.locale?.currentLanguageTag ?? "en", shipped, own);

export const language: string = translator.language;

export function t(key: keyof typeof en, values?: Values): string {
  return translator.format({ id: `page.${key}`, values });
}

/** The text for a key that the extension has sent. Keycloak's own messages come as text already. */
export function textFor(message: string): string {
  return Object.hasOwn(en, message) ? translator.format({ id: `page.${message}` }) : message;
}
