import { z } from "zod";
import { appQuery } from "../browser-apps/apps.ts";
import type { Database } from "../db/client.ts";
import { pageOf } from "../http/page.ts";
import { invalidInput } from "../http/problem.ts";
import { networkOf, sharedLimit } from "../http/rate-limit.ts";
import { anybody, type Route, route } from "../http/route.ts";
import { email, locale } from "../http/typed-fields.ts";
import type { Config } from "../runtime/config.ts";

const LABELS = {
  en: { own: "Continue with email", other: "Continue with" },
  es: { own: "Continuar con el correo", other: "Continuar con" },
};

const SCOPES = ["openid", "profile", "email"];

const method = z.object({
  key: z.string(),
  name: z.string(),
  label: z.string().meta({ description: "The text of its button." }),
  scopes: z.array(z.string()),
  authorizationUrl: z.string().meta({ description: "A native app adds its redirect_uri, state and PKCE challenge." }),
});

export function providerRoute(
  db: Database,
  config: Config,
  { publicUrl, issuer }: { publicUrl: string; issuer: string },
): Route {
  return route({
    name: "listSignInMethods",
    method: "get",
    path: "/api/v1/auth/providers",
    summary: "The public ways to sign in",
    guard: anybody,
    query: z.strictObject({
      platform: z.enum(["web", "ios", "android", "mobile"]).default("web"),
      locale: locale.default("en"),
      app: appQuery.app.unwrap().optional().meta({ description: "The first app for the platform if left out." }),
    }),
    output: pageOf(method),
    async handle({ query }) {
      const type = query.platform === "web" ? "browser" : "native";
      const [app] = [...config.apps].find(([id, app]) => app.type === type && id === (query.app ?? id)) ?? [];
      if (!app) throw invalidInput({ app: [`Must be a ${type} app`] });
      const urlFor = (provider?: string) =>
        type === "browser"
          ? `${publicUrl}/api/v1/auth/login?${new URLSearchParams({ app, locale: query.locale, ...(provider && { provider }) })}`
          : `${issuer}/protocol/openid-connect/auth?${new URLSearchParams({
              client_id: app,
              response_type: "code",
              scope: SCOPES.join(" "),
              ui_locales: query.locale,
              ...(provider && { kc_idp_hint: provider }),
            })}`;
      const labels = /^es\b/.test(query.locale) ? LABELS.es : LABELS.en;
      const providers = await db.provider.findMany({
        where: { enabled: true, public: true },
        orderBy: { alias: "asc" },
      });
      const data = [
        { key: "email", name: "Email", label: labels.own, scopes: SCOPES, authorizationUrl: urlFor() },
        ...providers.map(({ alias, displayName }) => ({
          key: alias,
          name: displayName || alias,
          label: `${labels.other} ${displayName || alias}`,
          scopes: SCOPES,
          authorizationUrl: urlFor(alias),
        })),
      ];
      return { data, nextCursor: null };
    },
  });
}

export function checkEmailRoute(db: Database): Route {
  const limit = sharedLimit(db, "check-email", 3, 60);
  return route({
    name: "checkEmail",
    method: "post",
    path: "/api/v1/auth/check-email",
    summary: "Whether an email has an account. Three calls a minute for each IP address",
    guard: anybody,
    body: z.strictObject({ email }),
    output: z.object({ found: z.boolean() }),
    async handle({ body, request }) {
      await limit(networkOf(request));
      const rows = await db.$queryRaw<
        unknown[]
      >`SELECT 1 FROM users WHERE lower(email) = ${body.email} AND deleted_at IS NULL LIMIT 1`;
      return { found: rows.length > 0 };
    },
  });
}
