import type { Request, Response } from "express";
import { z } from "zod";
import { activeMembership } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { bearerToken } from "../access/identify.ts";
import { audit } from "../audit/record.ts";
import { timestamp, uuid } from "../http/fields.ts";
import { Problem, unauthorized } from "../http/problem.ts";
import { type Guard, type Route, route } from "../http/route.ts";
import { context, contextOf } from "../me/context.ts";
import { reload } from "../me/reload.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { pushUserState } from "../mirror/push-user.ts";
import type { Config } from "../runtime/config.ts";
import type { Vault } from "../runtime/vault.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { revokeSessions } from "../sessions/revoke.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { appQuery, type BrowserApp } from "./apps.ts";
import { ownerOf, Renewer } from "./renew.ts";

const accessToken = z.object({ accessToken: z.string(), tokenType: z.literal("Bearer"), expiresIn: z.number().int() });

interface Needs {
  mirror: Mirror;
  sessions: SessionMirror;
  vault: Vault;
  gate: Gate;
  config: Config;
  appNamed(id: string): BrowserApp;
}

interface CookieHolder {
  app: BrowserApp;
  refreshToken: string;
}

export function tokenRoutes({ mirror, sessions, vault, gate, config, appNamed }: Needs): Route[] {
  const { db } = mirror;
  const renewer = new Renewer(mirror, sessions, vault);
  const query = z.strictObject(appQuery);
  const byToken = gate.person({ inAnyApp: true });

  const byCookie: Guard<CookieHolder> = {
    permission: "a browser with the app's cookie",
    async admit(request) {
      const app = appNamed(appQuery.app.catch("").parse(request.query.app));
      const refreshToken = app.refreshToken(request);
      if (!refreshToken) throw unauthorized();
      return { app, refreshToken };
    },
  };

  const byEither: Guard<{ keycloakId: string; sessionId: string; appId: string }> = {
    permission: `${byToken.permission}, or ${byCookie.permission}`,
    async admit(request) {
      if (bearerToken(request)) {
        const { user, session, claims } = await byToken.admit(request);
        return { keycloakId: user.keycloakId, sessionId: session.id, appId: claims.azp };
      }
      const { app, refreshToken } = await byCookie.admit(request);
      return { ...ownerOf(refreshToken), appId: app.id };
    },
  };

  async function renew({ app, refreshToken }: CookieHolder, response: Response): Promise<z.output<typeof accessToken>> {
    const tokens = await renewer.renew(app, refreshToken).catch((refusal) => {
      if (refusal instanceof Problem && refusal.status === 401) app.forgetRefreshToken(response);
      throw refusal;
    });
    app.keepRefreshToken(response, tokens.refreshToken);
    return {
      accessToken: tokens.accessToken,
      tokenType: "Bearer",
      expiresIn: Math.floor((tokens.expiresAt - Date.now()) / 1000),
    };
  }

  /** The cookie of the app that the token is for, if the request has it and it is for the same session. */
  function cookieBeside(request: Request, appId: string, sessionId: string): CookieHolder | undefined {
    if (config.apps.get(appId)?.type !== "browser") return undefined;
    const app = appNamed(appId);
    const refreshToken = app.refreshToken(request);
    return refreshToken && ownerOf(refreshToken).sessionId === sessionId ? { app, refreshToken } : undefined;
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
      handle: ({ caller, response }) => renew(caller, response),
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
        const user = await db.user.findUnique({ where: { keycloakId } });
        if (!user) throw unauthorized();
        await sessions.revoking(user, async (tx) => {
          const ids = await revokeSessions(tx, { id: sessionId }, "SIGNED_OUT");
          if (ids.length > 0) await audit(tx, { action: "sign_out", actorId: user.id, userId: user.id, sessionId });
          return ids;
        });
        if (config.apps.get(appId)?.type === "browser") appNamed(appId).forgetRefreshToken(response);
        const session = await db.session.findUnique({ where: { id: sessionId } });
        return { revokedAt: (session?.revokedAt ?? new Date()).toISOString() };
      },
    }),
    route({
      name: "switchTenant",
      method: "post",
      path: "/api/v1/auth/switch-tenant",
      summary: "Change this session's tenant. A browser app also gets a token for that organization",
      guard: gate.person(),
      body: z.strictObject({ tenantId: uuid }),
      output: context.extend(accessToken.partial().shape),
      async handle({ caller, body, request, response }) {
        const { id } = activeMembership(caller, body.tenantId);
        const cookie = cookieBeside(request, caller.claims.azp, caller.session.id);
        await withUsers(db, [caller.user], (tx) => chooseTenant(tx, caller, id));
        // A membership made a moment ago must be in Keycloak before a token can name it.
        if (cookie) await pushUserState(mirror, caller.user.id);
        return {
          ...contextOf(await reload(db, caller, config), config),
          ...(cookie && (await renew(cookie, response))),
        };
      },
    }),
  ];
}
