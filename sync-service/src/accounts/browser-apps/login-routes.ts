import { z } from "zod";
import { text } from "../../base/http/fields.ts";
import { networkOf, sharedRateLimit } from "../../base/http/rate-limit.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import { DAY } from "../../base/runtime/time.ts";
import { randomToken } from "../../base/runtime/vault.ts";
import { CALLBACK_PATH, Cookie } from "./apps.ts";
import { beginLogin, finishLogin, type LoginContext, loginQuery } from "./login.ts";

export function loginRoutes(accounts: LoginContext): Route[] {
  // This cookie ties the OAuth `state` to the browser that started the sign-in, so that an attacker cannot make a
  // victim finish the attacker's sign-in.
  const browserCookie = new Cookie("browser", accounts.addresses.publicUrl);

  // Starting a sign-in needs no authentication and inserts a row, so it is rate limited.
  const limit = sharedRateLimit(accounts.db, "login", 300, 60);

  return [
    route({
      name: "login",
      method: "get",
      path: "/api/v1/auth/login",
      summary: "Send a browser to the hosted sign-in page",
      guard: publicAccess,
      query: loginQuery,
      status: 302,
      async handle({ query, request, response }) {
        await limit(networkOf(request));
        const browser = browserCookie.read(request) ?? randomToken();
        const location = await beginLogin(accounts, query, browser);
        browserCookie.write(response, browser, DAY);
        response.location(location);
      },
    }),
    route({
      name: "finishLogin",
      method: "get",
      path: CALLBACK_PATH,
      summary: "Where Keycloak sends the browser back. It sets the cookie and returns to the app",
      guard: publicAccess,
      query: z.looseObject({ state: text().default("") }),
      status: 302,
      handle: async ({ query, request, response }) =>
        response.location(await finishLogin(accounts, { query, request, response }, browserCookie.read(request) ?? "")),
    }),
  ];
}
