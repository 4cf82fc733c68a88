import { z } from "zod";
import { translatorFor } from "../../../../catalogues/format.ts";
import type { Database } from "../../base/db/client.ts";
import { locale } from "../../base/http/normalized-fields.ts";
import { invalidInput } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { appQuery } from "../browser-apps/apps.ts";
import { PLATFORMS } from "../config-schema.ts";
import type { Accounts } from "../context.ts";

const SCOPES = ["openid", "profile", "email"];

export const signInMethod = z.object({
  key: z.string(),
  name: z.string(),
  label: z.string().meta({ description: "The text for the sign-in button." }),
  scopes: z.array(z.string()),
  authorizationUrl: z.string().meta({ description: "A native app adds its redirect_uri, state and PKCE challenge." }),
});

export const methodQuery = z.strictObject({
  platform: z.enum(PLATFORMS).default("web"),
  locale: locale.default("en"),
  app: appQuery.app.unwrap().optional().meta({ description: "Defaults to the first app that fits the platform." }),
});

export async function listSignInMethods(
  { db, config, addresses: { publicUrl, issuer } }: Accounts,
  query: z.output<typeof methodQuery>,
): Promise<z.output<typeof signInMethod>[]> {
  const type = query.platform === "web" ? "browser" : "native";
  const app = [...config.apps.values()].find(({ id, type: appType }) => appType === type && id === (query.app ?? id));
  if (!app) throw invalidInput({ app: [`Must be a ${type} app`] });
  const shown = app.providers[query.platform];
  const urlFor = (provider?: string) =>
    type === "browser"
      ? `${publicUrl}/api/v1/auth/login?${new URLSearchParams({ app: app.id, locale: query.locale, ...(provider && { provider }) })}`
      : `${issuer}/protocol/openid-connect/auth?${new URLSearchParams({
          client_id: app.clientId,
          response_type: "code",
          scope: SCOPES.join(" "),
          ui_locales: query.locale,
          ...(shown && { platform: query.platform }),
          ...(provider && { kc_idp_hint: provider }),
        })}`;
  const { format } = translatorFor(query.locale, config.texts.all);
  const label = format(message("app.continueWithEmail"));
  const providers = await db.provider.findMany({
    where: { enabled: true, public: true, alias: { in: shown } },
    orderBy: { alias: "asc" },
  });
  return [
    { key: "email", name: "Email", label, scopes: SCOPES, authorizationUrl: urlFor() },
    ...providers.map(({ alias, displayName }) => ({
      key: alias,
      name: displayName || alias,
      label: format(message("app.continueWith", { provider: displayName || alias })),
      scopes: SCOPES,
      authorizationUrl: urlFor(alias),
    })),
  ];
}

export async function hasAccount(db: Database, email: string): Promise<boolean> {
  const rows = await db.$queryRaw<unknown[]>`
    SELECT 1 FROM users WHERE lower(email) = ${email} AND deleted_at IS NULL LIMIT 1`;
  return rows.length > 0;
}
