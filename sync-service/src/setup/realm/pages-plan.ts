import { dataUrlOf, LOGO_PATH } from "../../accounts/brand.ts";
import type { Config } from "../../accounts/config.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { noteStep } from "./client-attributes.ts";
import type { Step } from "./plan.ts";
import type { RealmContext } from "./realm-context.ts";

const BRAND_NOTE = "cloaksync.brand";
const CODE_NOTE = "cloaksync.signInByCode";
const PROVIDERS_NOTE = "cloaksync.shownProviders";

export const PAGE_NOTES: string[] = [BRAND_NOTE, CODE_NOTE, PROVIDERS_NOTE];

const asNote = (value: object) => JSON.stringify(value).replace(/^\{\}$/, "");

/**
 * Returns the steps that copy cloaksync.yaml's settings for the login pages and Keycloak's mails into attributes of our
 * Keycloak client, `cloaksync`. Keycloak reads them from there, so a sign-in never has to call this service.
 */
export function planPages(
  { admin, notes }: RealmContext,
  { brand, signInByCode, apps }: Config,
  publicUrl: string | undefined,
): Step[] {
  if (brand.logo && !publicUrl) throw new SettingsError("PUBLIC_URL is not set: mails get the logo from there");
  const logo = brand.logo && { logo: dataUrlOf(brand.logo), logoUrl: publicUrl + LOGO_PATH };
  const lists = [...apps.values()].filter(({ providers }) => Object.keys(providers).length > 0);
  const wanted = [
    { name: BRAND_NOTE, value: asNote({ ...brand, ...logo }), description: "Record the brand of the pages and mails" },
    {
      name: CODE_NOTE,
      value: signInByCode ? "on" : "",
      description: `Turn signing in by a mailed code ${signInByCode ? "on" : "off"}`,
    },
    {
      name: PROVIDERS_NOTE,
      value: asNote(Object.fromEntries(lists.map(({ clientId, providers }) => [clientId, providers]))),
      description: "Record which providers each app shows",
    },
  ];
  return wanted
    .filter(({ name, value }) => (notes[name] ?? "") !== value)
    .map(({ name, value, description }) => noteStep(admin, description, { [name]: value }));
}
