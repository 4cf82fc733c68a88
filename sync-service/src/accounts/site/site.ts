import { z } from "zod";
import { translatorFor } from "../../../../catalogues/format.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { dataUrlOf, letterheadOf } from "../brand.ts";
import type { Config } from "../config.ts";
import { termsLinks, termsVersions } from "../profile/terms.ts";

const optional = z.string().optional();

export const site = z
  .object({
    name: z.string(),
    color: optional,
    logo: optional.meta({ description: "The logo as a data URL." }),
    terms: termsVersions.meta({ description: "The current versions, which a registration must send." }),
    termsLinks,
    kinds: z
      .array(z.object({ name: z.string(), creates: optional, within: optional }))
      .meta({ description: "The registration kinds that the console offers." }),
    tenantTypes: z.array(z.object({ name: z.string(), parent: optional })),
    browserApps: z.array(z.object({ id: z.string(), name: z.string() })),
    plans: z.array(z.string()),
    quotaTiers: z.array(z.string()),
  })
  .meta({ id: "Site" });

export function describeSite(config: Config, addresses: Addresses): z.output<typeof site> {
  const { brand, apps, registrationKinds, termsLinks, plans, quotaTiers } = config;
  return {
    name: letterheadOf(brand, addresses).name,
    color: brand.color,
    logo: brand.logo && dataUrlOf(brand.logo),
    terms: config.terms,
    termsLinks,
    kinds: (apps.get("console")?.registers ?? []).map((name) => {
      const { creates, within } = registrationKinds.get(name) ?? {};
      return { name, creates, within };
    }),
    tenantTypes: [...config.tenantTypes].map(([name, { parent }]) => ({ name, parent })),
    browserApps: [...apps.values()].flatMap(({ id, name, type }) => (type === "browser" ? { id, name } : [])),
    plans,
    quotaTiers,
  };
}

export const siteTexts = z
  .object({
    language: z.string(),
    languages: z.array(z.string()).meta({ description: "Every language that has a catalogue." }),
    texts: z.record(z.string(), z.string()).meta({ description: "ICU messages by id." }),
  })
  .meta({ id: "Texts" });

export function describeTexts({ texts: { all } }: Config, locale: string): z.output<typeof siteTexts> {
  const { language, texts } = translatorFor(locale, all);
  const shown = Object.entries(texts).filter(([id]) => /^(api|console|name)\./.test(id));
  return { language, languages: Object.keys(all), texts: Object.fromEntries(shown) };
}
