import { z } from "zod";
import type { Database } from "../../base/db/client.ts";
import { email } from "../../base/http/normalized-fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { networkOf, sharedRateLimit } from "../../base/http/rate-limit.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import type { Accounts } from "../context.ts";
import { hasAccount, listSignInMethods, methodQuery, signInMethod } from "./discovery.ts";

export function signInMethodRoute(accounts: Accounts): Route {
  return route({
    name: "listSignInMethods",
    method: "get",
    path: "/api/v1/auth/providers",
    summary: "List the public sign-in methods",
    guard: publicAccess,
    query: methodQuery,
    output: pageOf(signInMethod),
    handle: async ({ query }) => ({ data: await listSignInMethods(accounts, query), nextCursor: null }),
  });
}

export function checkEmailRoute(db: Database): Route {
  const limit = sharedRateLimit(db, "check-email", 3, 60);
  return route({
    name: "checkEmail",
    method: "post",
    path: "/api/v1/auth/check-email",
    summary: "Check whether an email has an account. Limited to three calls a minute for each IP address",
    guard: publicAccess,
    body: z.strictObject({ email }),
    output: z.object({ found: z.boolean() }),
    async handle({ body, request }) {
      await limit(networkOf(request));
      return { found: await hasAccount(db, body.email) };
    },
  });
}
