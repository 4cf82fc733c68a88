import { z } from "zod";
import type { Identifier } from "../access/identify.ts";
import type { Database } from "../db/client.ts";
import { text } from "../http/fields.ts";
import { Problem } from "../http/problem.ts";
import { networkOf, sharedLimit } from "../http/rate-limit.ts";
import { anybody, type Route, route } from "../http/route.ts";
import { GrantRefused } from "../keycloak/browser-client.ts";
import { DAY, fromNow, MINUTE } from "../runtime/time.ts";
import { randomToken, sha256, type Vault } from "../runtime/vault.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { appQuery, type BrowserApp, CALLBACK_PATH, Cookie } from "./apps.ts";

const STATE_LIFETIME = 5 * MINUTE;

const loginQuery = z.strictObject({
  ...appQuery,
  returnTo: text(2000).optional().meta({ description: "An address on one of the app's origins." }),
  provider: text().optional().meta({ description: "Goes straight to this provider." }),
  tenant: text().optional().meta({ description: "The slug or id of the tenant to sign in to." }),
  intent: z.enum(["sign-in", "register"]).optional(),
  kind: text(50).optional().meta({ description: "What the person wants to register as. The app gets it back." }),
  invitation: z
    .literal("true")
    .optional()
    .meta({ description: "The person is about to accept an invitation to the tenant." }),
  locale: text(35).optional(),
  action: text(100).optional().meta({ description: "A Keycloak action, such as UPDATE_PASSWORD." }),
});

type LoginQuery = z.output<typeof loginQuery>;

const attempt = z.object({ verifier: z.string(), asked: loginQuery });

const defined = (entries: Record<string, string | undefined | false>): Record<string, string> =>
  Object.fromEntries(Object.entries(entries).flatMap(([name, value]) => (value ? [[name, value]] : [])));

interface Needs {
  db: Database;
  vault: Vault;
  identifier: Identifier;
  appNamed(id: string): BrowserApp;
  publicUrl: string;
}

export function loginRoutes({ db, vault, identifier, appNamed, publicUrl }: Needs): Route[] {
  const redirectUri = `${publicUrl}${CALLBACK_PATH}`;
  // A state counts only in the browser that it was made for, so nobody can be led into another's sign-in.
  const browserCookie = new Cookie("browser", publicUrl);

  // Anybody can begin a sign-in, and each is a row.
  const limit = sharedLimit(db, "login", 300, 60);

  async function slugOf(tenant: string | undefined): Promise<string | undefined> {
    if (!z.guid().safeParse(tenant).success) return tenant;
    return (await db.tenant.findUnique({ where: { id: tenant } }))?.slug ?? tenant;
  }

  async function begin(asked: LoginQuery, browser: string): Promise<string> {
    const [state, verifier] = [randomToken(), randomToken()];
    const sealed = vault.seal("login", { verifier, asked });
    await db.loginAttempt.create({
      data: { stateHash: sha256(state + browser), sealed, expiresAt: fromNow(STATE_LIFETIME) },
    });
    const { app, provider, tenant, intent, kind, invitation, locale, action } = asked;
    const wishes = defined({
      kc_idp_hint: provider,
      tenant,
      kind,
      invitation,
      ui_locales: locale,
      kc_action: action,
      prompt: intent === "register" && "create",
    });
    return appNamed(app).client.authorizationUrl(verifier, {
      redirect_uri: redirectUri,
      scope: "openid organization:*",
      state,
      ...wishes,
    });
  }

  return [
    route({
      name: "login",
      method: "get",
      path: "/api/v1/auth/login",
      summary: "Send a browser to the hosted sign-in page",
      guard: anybody,
      query: loginQuery,
      status: 302,
      async handle({ query, request, response }) {
        await limit(networkOf(request));
        const asked = {
          ...query,
          returnTo: appNamed(query.app).returnAddress(query.returnTo),
          tenant: await slugOf(query.tenant),
        };
        const browser = browserCookie.read(request) ?? randomToken();
        browserCookie.write(response, browser, DAY);
        response.location(await begin(asked, browser));
      },
    }),
    route({
      name: "finishLogin",
      method: "get",
      path: CALLBACK_PATH,
      summary: "Where Keycloak sends the browser back. It sets the cookie and returns to the app",
      guard: anybody,
      query: z.looseObject({ state: text() }),
      status: 302,
      async handle({ query, request, response }) {
        const browser = browserCookie.read(request) ?? "";
        const [row] = await db.$queryRaw<{ sealed: string; expired: boolean }[]>`
          DELETE FROM login_attempts WHERE state_hash = ${sha256(query.state + browser)} RETURNING sealed, expires_at < now() AS expired`;
        const opened = row && vault.open("login", row.sealed, attempt);
        if (!opened)
          throw new Problem(400, "INVALID_STATE", "This sign-in was finished already, or began in another browser.");
        const { asked, verifier } = opened;
        // The code is dropped. The person has a session by now, so the new attempt passes without a page.
        if (row.expired)
          return response.location(await begin({ ...asked, intent: undefined, action: undefined }, browser));

        const app = appNamed(asked.app);
        const back = new URL(app.returnAddress(asked.returnTo));
        const tell = (news: Record<string, string | undefined>) => {
          for (const [name, value] of Object.entries(defined(news))) back.searchParams.set(name, value);
        };
        try {
          const callback = new URL(`${redirectUri}${new URL(request.originalUrl, publicUrl).search}`);
          const tokens = await app.client.redeem(callback, verifier, query.state);
          await identifier.identify(tokens.accessToken, undefined, async (caller) => {
            const tenant =
              caller.kind === "person" &&
              caller.memberships.find(({ slug, active }) => active && slug === asked.tenant);
            if (tenant) await chooseTenant(db, caller, tenant.id);
          });
          app.keepRefreshToken(response, tokens.refreshToken);
          if (asked.kind) tell({ kind: asked.kind, tenantId: await idOfSlug(db, asked.tenant) });
        } catch (error) {
          if (!(error instanceof GrantRefused || error instanceof Problem)) throw error;
          tell({ error: error instanceof Problem ? error.code : "SIGN_IN_FAILED" });
        }
        return response.location(back.href);
      },
    }),
  ];
}

async function idOfSlug(db: Database, slug: string | undefined): Promise<string | undefined> {
  return slug && (await db.tenant.findFirst({ where: { slug, deletedAt: null } }))?.id;
}
