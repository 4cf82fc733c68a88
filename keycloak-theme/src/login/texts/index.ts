import { page as en } from "../../../../catalogues/en.json";
import { page as es } from "../../../../catalogues/es.json";
import {
  type Catalogues,
  catalogueOf,
  type Message,
  translatorFor,
  type Values,
} from "../../../../catalogues/format.ts";

// We use our own catalogues and not Keycloakify's translations, which cover every Keycloak page and would make up a
// third of the sign-in page's download size.
const shipped = { en: catalogueOf({ page: en }), es: catalogueOf({ page: es }) };
const overrides: Catalogues = JSON.parse(window.kcContext?.catalogues ?? "{}");
const locale = window.kcContext?.locale?.currentLanguageTag ?? "en";
const translator = translatorFor(locale, shipped, overrides);

export const language: string = translator.language;

function format(message: Message): string {
  try {
    return translator.format(message);
  } catch {
    // An admin can edit the realm's texts directly in Keycloak, which bypasses our validation. Fall back to the shipped
    // text, so that a syntax error in a custom text cannot break sign-in.
    return translatorFor(locale, shipped).format(message);
  }
}

export function t(key: keyof typeof en, values?: Values): string {
  return format({ id: `page.${key}`, values });
}

/**
 * Translates a message from the server. Our extension sends catalogue keys, whereas Keycloak's own messages arrive
 * already translated and are returned unchanged.
 */
export function textFor(message: string): string {
  return Object.hasOwn(en, message) ? format({ id: `page.${message}` }) : message;
}
