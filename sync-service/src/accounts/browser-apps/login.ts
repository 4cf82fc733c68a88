import type { Request, Response } from "express";
import { z } from "zod";
import type { Identifier } from "../../api/access/identify.ts";
import type { Database } from "../../base/db/client.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { text } from "../../base/http/fields.ts";
import { Problem } from "../../base/http/problem.ts";
import { isFromBrowser } from "../../base/http/problem-page.ts";
import { GrantRefused } from "../../base/keycloak/browser-client.ts";
import { fromNow, MINUTE } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { appQuery, type BrowserApp, CALLBACK_PATH } from "./apps.ts";

const STATE_LIFETIME = 5 * MINUTE;

export const loginQuery = z.strictObject({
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
  email: text(254).optional().meta({ description: "Is filled in on the first page." }),
  fresh: z.literal("true").optional().meta({ description: "Signs in anew, also if the browser has a session." }),
  locale: text(35).optional(),
  action: text(100).optional().meta({
    description: "A Keycloak action, such as UPDATE_PASSWORD. If it is carried out, the app gets it back as `done`.",
  }),
});

type LoginQuery = z.output<typeof loginQuery>;

const attempt = z.object({ verifier: z.string(), asked: loginQuery, repeated: z.boolean().optional() });

const defined = (entries: Record<string, string | undefined | false>): Record<string, string> =>
  Object.fromEntries(Object.entries(entries).flatMap(([name, value]) => (value ? [[name, value]] : [])));

export interface LoginNeeds extends Accounts {
  identifier: Identifier;
  appNamed(id: string): BrowserApp;
}

async function slugOf(db: Database, tenant: string | undefined): Promise<string | undefined> {
  if (!z.guid().safeParse(tenant).success) return tenant;
  return (await db.tenant.findUnique({ where: { id: tenant } }))?.slug ?? tenant;
}

async function idOfSlug(db: Database, slug: string | undefined): Promise<string | undefined> {
  return slug && (await db.tenant.findFirst({ where: { slug, deletedAt: null } }))?.id;
}

async function begin(
  { db, vault, appNamed, addresses }: LoginNeeds,
  asked: LoginQuery,
  browser: string,
  repeated = false,
): Promise<string> {
  // With the app in it, so that a callback which comes too late to be known still leads there.
  const [state, verifier] = [`${asked.app}.${randomToken()}`, randomToken()];
  const sealed = vault.seal("login", { verifier, asked, repeated });
  await db.loginAttempt.create({
    data: { stateHash: sha256(state + browser), sealed, expiresAt: fromNow(STATE_LIFETIME) },
  });
  const { app, provider, tenant, intent, kind, invitation, email, fresh, locale, action } = asked;
  const wishes = defined({
    kc_idp_hint: provider,
    tenant,
    kind,
    invitation,
    login_hint: email,
    // Unlike prompt=login, Keycloak does not pass this on to a provider.
    max_age: fresh && "0",
    platform: "web",
    ui_locales: locale,
    kc_action: action,
    prompt: intent === "register" && "create",
  });
  return appNamed(app).client.authorizationUrl(verifier, {
    redirect_uri: addresses.publicUrl + CALLBACK_PATH,
    scope: "openid organization:*",
    state,
    ...wishes,
  });
}

function loginUrlFor({ publicUrl }: Addresses, state: string): string {
  return `${publicUrl}/api/v1/auth/login?${new URLSearchParams({ app: /^(.+)\./.exec(state)?.[1] ?? "console" })}`;
}

/** Returns the address at Keycloak. `browser` is the secret that ties the attempt to one browser. */
export async function beginLogin(needs: LoginNeeds, query: LoginQuery, browser: string): Promise<string> {
  const returnTo = needs.appNamed(query.app).returnAddress(query.returnTo);
  return begin(needs, { ...query, returnTo, tenant: await slugOf(needs.db, query.tenant) }, browser);
}

interface Callback {
  query: { state: string; error?: unknown; kc_action_status?: unknown };
  request: Request;
  response: Response;
}

/** Sets the app's cookie, and returns where the browser goes next: to the app, or to sign in again. */
export async function finishLogin(
  needs: LoginNeeds,
  { query, request, response }: Callback,
  browser: string,
): Promise<string> {
  const { db, vault, identifier, appNamed, addresses } = needs;
  const { publicUrl } = addresses;
  const [row] = await db.$queryRaw<{ sealed: string; expired: boolean }[]>`
          DELETE FROM login_attempts WHERE state_hash = ${sha256(query.state + browser)} RETURNING sealed, expires_at < now() AS expired`;
  const opened = row && vault.open("login", row.sealed, attempt);
  if (!opened) {
    // Back leads here. A browser that keeps no cookie must not be sent round, or it would never stop.
    if (browser && isFromBrowser(request)) return loginUrlFor(addresses, query.state);
    const page = { title: "This sign-in is over", onward: loginUrlFor(addresses, query.state) };
    throw new Problem(400, "INVALID_STATE", "This sign-in was finished already, or began in another browser.", {
      page,
    });
  }
  const { asked, verifier, repeated } = opened;
  // The person has a session by now, or has lost it: the new attempt passes without a page, or asks them again.
  const again = () => begin(needs, { ...asked, intent: undefined, action: undefined, fresh: undefined }, browser, true);
  // Keycloak's word for a sign-in that another tab has finished.
  if (row.expired || (query.error === "temporarily_unavailable" && !repeated)) return again();

  const app = appNamed(asked.app);
  const back = new URL(app.returnAddress(asked.returnTo));
  const tell = (news: Record<string, string | undefined>) => {
    for (const [name, value] of Object.entries(defined(news))) back.searchParams.set(name, value);
  };
  try {
    const callback = new URL(`${publicUrl}${CALLBACK_PATH}${new URL(request.originalUrl, publicUrl).search}`);
    const tokens = await app.client.redeem(callback, verifier, query.state);
    const tenantId = await idOfSlug(db, asked.tenant);
    await identifier.identify(tokens.accessToken, undefined, async (caller) => {
      if (caller.kind !== "person" || !tenantId) return;
      // On an agency's page, a business's people are in their business.
      const active = caller.memberships.filter((membership) => membership.active);
      const tenant = active.find(({ id }) => id === tenantId) ?? active.find(({ parentId }) => parentId === tenantId);
      if (tenant) await chooseTenant(db, caller, tenant.id);
    });
    app.keepRefreshToken(response, tokens.refreshToken);
    if (asked.action && query.kc_action_status === "success") tell({ done: asked.action.split(":")[0] });
    if (asked.kind) tell({ kind: asked.kind, tenantId });
  } catch (error) {
    if (!(error instanceof GrantRefused || error instanceof Problem)) throw error;
    const lapsed = error instanceof Problem ? error.status === 401 : query.error === undefined;
    if (lapsed && !repeated) return again();
    tell({ error: error instanceof Problem ? error.code : "SIGN_IN_FAILED" });
  }
  return back.href;
}
