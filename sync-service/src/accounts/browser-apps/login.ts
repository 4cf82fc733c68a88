import type { Request, Response } from "express";
import { z } from "zod";
import type { CallerIdentifier } from "../../api/access/identify.ts";
import type { Database } from "../../base/db/client.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { text } from "../../base/http/fields.ts";
import { Problem } from "../../base/http/problem.ts";
import { isFromBrowser } from "../../base/http/problem-page.ts";
import { GrantRefused } from "../../base/keycloak/browser-client.ts";
import { fromNow, MINUTE } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import { setActiveTenant } from "../sessions/active-tenant.ts";
import { appQuery, type BrowserApp, CALLBACK_PATH } from "./apps.ts";

const STATE_LIFETIME = 5 * MINUTE;

export const loginQuery = z.strictObject({
  ...appQuery,
  returnTo: text(2000)
    .optional()
    .meta({ description: "The URL to return to. It must be on one of the app's origins." }),
  provider: text().optional().meta({ description: "The alias of an identity provider to go straight to." }),
  tenant: text().optional().meta({ description: "The slug or id of the tenant to sign in to." }),
  intent: z.enum(["sign-in", "register"]).optional(),
  kind: text(50)
    .optional()
    .meta({ description: "The registration kind that the user wants. It is passed back to the app." }),
  invitation: z
    .literal("true")
    .optional()
    .meta({ description: "Set this if the user is about to accept an invitation to the tenant." }),
  email: text(254).optional().meta({ description: "Prefills the email field on the sign-in page." }),
  fresh: z.literal("true").optional().meta({ description: "Forces a new sign-in, even if the browser has a session." }),
  locale: text(35).optional(),
  action: text(100).optional().meta({
    description: "A Keycloak action, such as UPDATE_PASSWORD. If it succeeds, it is passed back to the app as `done`.",
  }),
});

type LoginQuery = z.output<typeof loginQuery>;

const attempt = z.object({ verifier: z.string(), asked: loginQuery, repeated: z.boolean().optional() });

const withoutEmpty = (entries: Record<string, string | undefined | false>): Record<string, string> =>
  Object.fromEntries(Object.entries(entries).flatMap(([name, value]) => (value ? [[name, value]] : [])));

export interface LoginContext extends Accounts {
  identifier: CallerIdentifier;
  getBrowserApp(id: string): BrowserApp;
}

async function slugOf(db: Database, tenant: string | undefined): Promise<string | undefined> {
  if (!z.guid().safeParse(tenant).success) return tenant;
  return (await db.tenant.findUnique({ where: { id: tenant } }))?.slug ?? tenant;
}

async function idOfSlug(db: Database, slug: string | undefined): Promise<string | undefined> {
  return slug && (await db.tenant.findFirst({ where: { slug, deletedAt: null } }))?.id;
}

async function begin(
  { db, vault, getBrowserApp, addresses }: LoginContext,
  asked: LoginQuery,
  browser: string,
  repeated = false,
): Promise<string> {
  // The state starts with the app's id, so that a callback whose login attempt is gone can still restart sign-in for
  // that app.
  const [state, verifier] = [`${asked.app}.${randomToken()}`, randomToken()];
  const sealed = vault.seal("login", { verifier, asked, repeated });
  await db.loginAttempt.create({
    data: { stateHash: sha256(state + browser), sealed, expiresAt: fromNow(STATE_LIFETIME) },
  });
  const { app, provider, tenant, intent, kind, invitation, email, fresh, locale, action } = asked;
  const parameters = withoutEmpty({
    kc_idp_hint: provider,
    tenant,
    kind,
    invitation,
    login_hint: email,
    // Force a new sign-in with max_age=0 rather than prompt=login, which Keycloak would pass on to an identity
    // provider.
    max_age: fresh && "0",
    platform: "web",
    ui_locales: locale,
    kc_action: action,
    prompt: intent === "register" && "create",
  });
  return getBrowserApp(app).client.authorizationUrl(verifier, {
    redirect_uri: addresses.publicUrl + CALLBACK_PATH,
    scope: "openid organization:*",
    state,
    ...parameters,
  });
}

function loginUrlFor({ publicUrl }: Addresses, state: string): string {
  return `${publicUrl}/api/v1/auth/login?${new URLSearchParams({ app: /^(.+)\./.exec(state)?.[1] ?? "console" })}`;
}

/**
 * Stores a login attempt and returns Keycloak's authorization URL. `browser` is a secret that ties the attempt to one
 * browser.
 */
export async function beginLogin(accounts: LoginContext, query: LoginQuery, browser: string): Promise<string> {
  const returnTo = accounts.getBrowserApp(query.app).resolveReturnUrl(query.returnTo);
  return begin(accounts, { ...query, returnTo, tenant: await slugOf(accounts.db, query.tenant) }, browser);
}

interface Callback {
  query: { state: string; error?: unknown; kc_action_status?: unknown };
  request: Request;
  response: Response;
}

/**
 * Handles the OAuth callback and sets the app's cookie. Returns the URL to redirect to, which is the app or a new
 * sign-in.
 */
export async function finishLogin(
  accounts: LoginContext,
  { query, request, response }: Callback,
  browser: string,
): Promise<string> {
  const { db, vault, identifier, getBrowserApp, addresses } = accounts;
  const { publicUrl } = addresses;
  const [row] = await db.$queryRaw<{ sealed: string; expired: boolean }[]>`
          DELETE FROM login_attempts WHERE state_hash = ${sha256(query.state + browser)} RETURNING sealed, expires_at < now() AS expired`;
  const opened = row && vault.open("login", row.sealed, attempt);
  if (!opened) {
    // No stored login attempt matches, typically because the user pressed Back, so start a new sign-in. A browser that
    // sent no cookie gets an error page instead, because redirecting it would loop forever.
    if (browser && isFromBrowser(request)) return loginUrlFor(addresses, query.state);
    const page = { title: "This sign-in is over", onward: loginUrlFor(addresses, query.state) };
    throw new Problem(400, "INVALID_STATE", "This sign-in was finished already, or began in another browser.", {
      page,
    });
  }
  const { asked, verifier, repeated } = opened;
  // Starts a new attempt. If the user has a Keycloak session by now, it completes without showing a page, and otherwise
  // they are asked to sign in again.
  const restart = () =>
    begin(accounts, { ...asked, intent: undefined, action: undefined, fresh: undefined }, browser, true);
  // Keycloak sends `temporarily_unavailable` when another tab has finished the sign-in.
  if (row.expired || (query.error === "temporarily_unavailable" && !repeated)) return restart();

  const app = getBrowserApp(asked.app);
  const returnUrl = new URL(app.resolveReturnUrl(asked.returnTo));
  const addToReturnUrl = (parameters: Record<string, string | undefined>) => {
    for (const [name, value] of Object.entries(withoutEmpty(parameters))) returnUrl.searchParams.set(name, value);
  };
  try {
    const callback = new URL(`${publicUrl}${CALLBACK_PATH}${new URL(request.originalUrl, publicUrl).search}`);
    const tokens = await app.client.redeem(callback, verifier, query.state);
    const tenantId = await idOfSlug(db, asked.tenant);
    await identifier.identify(tokens.accessToken, undefined, async (caller) => {
      if (caller.kind !== "person" || !tenantId) return;
      // A user may sign in on the page of a parent tenant, such as an agency, while being a member of one of its child
      // tenants. That child then becomes the active tenant.
      const active = caller.memberships.filter((membership) => membership.active);
      const tenant = active.find(({ id }) => id === tenantId) ?? active.find(({ parentId }) => parentId === tenantId);
      if (tenant) await setActiveTenant(db, caller, tenant.id);
    });
    app.setRefreshCookie(response, tokens.refreshToken);
    if (asked.action && query.kc_action_status === "success") addToReturnUrl({ done: asked.action.split(":")[0] });
    if (asked.kind) addToReturnUrl({ kind: asked.kind, tenantId });
  } catch (error) {
    if (!(error instanceof GrantRefused || error instanceof Problem)) throw error;
    const isExpired = error instanceof Problem ? error.status === 401 : query.error === undefined;
    if (isExpired && !repeated) return restart();
    addToReturnUrl({ error: error instanceof Problem ? error.code : "SIGN_IN_FAILED" });
  }
  return returnUrl.href;
}
