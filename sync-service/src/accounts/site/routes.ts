import { z } from "zod";
import { text } from "../../base/http/fields.ts";
import { notFound } from "../../base/http/problem.ts";
import { networkOf, sharedRateLimit } from "../../base/http/rate-limit.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import { LOGO_PATH } from "../brand.ts";
import type { Accounts } from "../context.ts";
import { readSignUp, signUp } from "../registration/sign-ups.ts";
import { describeSite, describeTexts, site, siteTexts } from "./site.ts";

/** The public routes, which give a web page what it needs before the user has signed in. */
export function siteRoutes({ db, config, addresses }: Accounts): Route[] {
  const limit = sharedRateLimit(db, "sign-up", 300, 60);
  const open = { method: "get", guard: publicAccess } as const;
  return [
    route({
      ...open,
      name: "getSite",
      path: "/api/v1/site",
      summary: "The brand, terms, registration kinds, tenant types, apps and plans from cloaksync.yaml",
      output: site,
      handle: async () => describeSite(config, addresses),
    }),
    route({
      ...open,
      name: "getTexts",
      path: "/api/v1/site/texts",
      summary: "The texts of the console and of the API's messages, in the language that fits a locale best",
      query: z.object({ locale: text().default("en") }),
      output: siteTexts,
      handle: async ({ query }) => describeTexts(config, query.locale),
    }),
    route({
      ...open,
      name: "getLogo",
      path: LOGO_PATH,
      summary: "The logo, for mails",
      async handle({ response }) {
        const { logo } = config.brand;
        if (!logo) throw notFound("logo");
        response.type(logo.type).set("cache-control", "public, max-age=3600").send(logo.bytes);
      },
    }),
    route({
      ...open,
      name: "getSignUp",
      path: "/api/v1/auth/sign-ups/{tenant}",
      summary: "A tenant that is open to sign-ups, by its slug or id",
      params: z.object({ tenant: text() }),
      output: signUp,
      handle: ({ params, request }) => limit(networkOf(request)).then(() => readSignUp(db, config, params.tenant)),
    }),
  ];
}
