import type { Request, Response } from "express";
import { z } from "zod";
import { acceptsTenantType } from "../../api/access/app-access.ts";
import { activeMembership, appMismatch } from "../../api/access/callers.ts";
import { bearerToken } from "../../api/access/identify.ts";
import { timestamp, uuid } from "../../base/http/fields.ts";
import { Problem, unauthorized } from "../../base/http/problem.ts";
import { type Guard, type Route, route } from "../../base/http/route.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { pushUserState } from "../pending-changes/push-user.ts";
import { context, reloadContext } from "../profile/context.ts";
import { setActiveTenant } from "../sessions/active-tenant.ts";
import { signOut } from "../sessions/self-service.ts";
import type { WithSessions } from "../sessions/session-mirror.ts";
import { appQuery, type BrowserApp } from "./apps.ts";
import type { RefreshToken } from "./refresh-token.ts";
import { checkNotReused, hasPendingChanges, renewTokens } from "./renew.ts";

const accessToken = z.object({ accessToken: z.string(), tokenType: z.literal("Bearer"), expiresIn: z.number().int() });

interface CookieCaller {
  app: BrowserApp;
  refreshToken: RefreshToken;
}

export function tokenRoutes(accounts: WithSessions & { getBrowserApp(id: string): BrowserApp }): Route[] {
  const { db, guards, config, getBrowserApp } = accounts;
  const query = z.strictObject(appQuery);
  const byToken = guards.person({ apps: "any", allowTenantScoped: true });

  const byCookie: Guard<CookieCaller> = {
    permission: "a browser with the app's cookie",
    async admit(request) {
      const app = getBrowserApp(appQuery.app.catch("").parse(request.query.app));
      const refreshToken = app.refreshToken(request);
      if (!refreshToken) throw unauthorized();
      return { app, refreshToken };
    },
  };

  const byEither: Guard<{ keycloakId: string; sessionId: string; appId: string | undefined }> = {
    permission: `${byToken.permission}, or ${byCookie.permission}`,
    async admit(request) {
      if (bearerToken(request)) {
        const { user, session, app } = await byToken.admit(request);
        return { keycloakId: user.keycloakId, sessionId: session.id, appId: app?.id };
      }
      const { app, refreshToken } = await byCookie.admit(request);
      return { ...refreshToken, appId: app.id };
    },
  };

  const clearCookieOn401 = (app: BrowserApp, response: Response) => (error: unknown) => {
    if (error instanceof Problem && error.status === 401) app.clearRefreshCookie(response);
    throw error;
  };

  const checkCookie = ({ app, refreshToken }: CookieCaller, response: Response) =>
    checkNotReused(accounts, refreshToken).catch(clearCookieOn401(app, response));

  async function renew({ app, refreshToken }: CookieCaller, response: Response): Promise<z.output<typeof accessToken>> {
    const isConnected = () => response.req.socket.writable;
    const tokens = await renewTokens(accounts, app, refreshToken, isConnected).catch(clearCookieOn401(app, response));
    app.setRefreshCookie(response, tokens.refreshToken);
    return {
      accessToken: tokens.accessToken,
      tokenType: "Bearer",
      expiresIn: Math.floor((tokens.expiresAt - Date.now()) / 1000),
    };
  }

  /** Returns the browser app `appId` and the refresh token in its cookie, if that token belongs to this session. */
  function findSessionCookie(request: Request, appId: string | undefined, sessionId: string): CookieCaller | undefined {
    if (!appId || config.apps.get(appId)?.type !== "browser") return undefined;
    const app = getBrowserApp(appId);
    const refreshToken = app.refreshToken(request);
    return refreshToken?.sessionId === sessionId ? { app, refreshToken } : undefined;
  }

  return [
    route({
      name: "refresh",
      method: "post",
      path: "/api/v1/auth/refresh",
      summary: "Give a browser app an access token, and rotate its cookie",
      guard: byCookie,
      query,
      output: accessToken,
      handle: ({ caller, response }) => checkCookie(caller, response).then(() => renew(caller, response)),
    }),
    route({
      name: "logout",
      method: "post",
      path: "/api/v1/auth/logout",
      summary: "End the current session",
      guard: byEither,
      query,
      output: z.object({ revokedAt: timestamp }),
      async handle({ caller: { keycloakId, sessionId, appId }, response }) {
        const revokedAt = await signOut(accounts, { keycloakId, sessionId });
        if (appId && config.apps.get(appId)?.type === "browser") getBrowserApp(appId).clearRefreshCookie(response);
        return { revokedAt: revokedAt.toISOString() };
      },
    }),
    route({
      name: "switchTenant",
      method: "post",
      path: "/api/v1/auth/switch-tenant",
      summary: "Change this session's tenant. A browser app also gets a token for that organization",
      guard: guards.person({ allowTenantScoped: true }),
      body: z.strictObject({ tenantId: uuid }),
      output: context.extend(accessToken.partial().shape),
      async handle({ caller, body, request, response }) {
        const { id, ...membership } = activeMembership(caller, body.tenantId);
        if (caller.app && !acceptsTenantType(caller.app, membership)) throw appMismatch(caller.app);
        const cookie = findSessionCookie(request, caller.app?.id, caller.session.id);
        if (cookie) await checkCookie(cookie, response);
        await withLockedUsers(db, [caller.user], (tx) => setActiveTenant(tx, caller, id));
        // If the user has changes that have not reached Keycloak yet, write them first. Keycloak can only put a new
        // membership in the token once it has that membership.
        const isPending = cookie && (await hasPendingChanges(db, caller.user.id));
        const { outage } = isPending ? await pushUserState(accounts, caller.user.id) : {};
        if (outage) throw outage;
        return {
          ...(await reloadContext(db, caller, config)),
          ...(cookie && (await renew(cookie, response))),
        };
      },
    }),
  ];
}
