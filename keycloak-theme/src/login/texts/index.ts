import { page as en } from "../../../../catalogues/en.json";
import { page as es } from "../../../../catalogues/es.json";
import {
  type Catalogues,
  catalogueOf,
  type Message,
  translatorFor,
  type Values,
} from "../../../../catalogues/format.ts";

// Keycloakify's own dictionaries hold every page of Keycloak, and would be a third of the sign-in page's weight.
const shipped = { en: catalogueOf({ page: en }), es: catalogueOf({ page: es }) };
const own: Catalogues = JSON.parse(window.kcContext?.catalogues ?? "{}");
const locale = window.kcContext?.locale?.currentLanguageTag ?? "en";
const translator = translatorFor(locale, shipped, own);

export const language: string = translator.language;

function format(message: Message): string {
  try {
    return translator.format(message);
  } catch {
    // An admin can edit the realm's texts past every check, and a typing mistake must not stop anybody signing in.
    return translatorFor(locale, shipped).format(message);
  }
}

export function t(key: keyof typeof en, values?: Values): string {
  return format({ id: `page.${key}`, values });
}

/** The text for a key that the extension has sent. Keycloak's own messages come as text already. */
export function textFor(message: string): string {
  return Object.hasOwn(en, message) ? format({ id: `page.${message}` }) : message;
}
