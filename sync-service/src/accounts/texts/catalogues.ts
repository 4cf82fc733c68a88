import en from "../../../../catalogues/en.json" with { type: "json" };
import es from "../../../../catalogues/es.json" with { type: "json" };
import { type Catalogues, catalogueOf } from "../../../../catalogues/format.ts";

export const SHIPPED = { en: catalogueOf(en), es: catalogueOf(es) };

export interface Texts {
  /** As they are in the team's folder. */
  own: Catalogues;
  /** The shipped ones, with the team's texts in place of theirs. */
  all: Catalogues;
}

export function textsWith(own: Catalogues): Texts {
  const all: Catalogues = { ...SHIPPED };
  for (const [language, catalogue] of Object.entries(own)) all[language] = { ...all[language], ...catalogue };
  return { own, all };
}
