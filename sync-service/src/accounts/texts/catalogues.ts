import en from "../../../../catalogues/en.json" with { type: "json" };
import es from "../../../../catalogues/es.json" with { type: "json" };
import { type Catalogues, catalogueOf } from "../../../../catalogues/format.ts";

export const SHIPPED = { en: catalogueOf(en), es: catalogueOf(es) };

export interface Texts {
  /** The catalogues from the folder that `catalogues` in cloaksync.yaml names. */
  custom: Catalogues;
  /** The shipped catalogues, with the custom texts overriding or adding to them. */
  all: Catalogues;
}

export function mergeWithShipped(own: Catalogues): Texts {
  const all: Catalogues = { ...SHIPPED };
  for (const [language, catalogue] of Object.entries(own)) all[language] = { ...all[language], ...catalogue };
  return { custom: own, all };
}
