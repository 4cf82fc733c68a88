import { z } from "zod";
import { flag } from "../../base/http/fields.ts";
import { forbidden, Problem } from "../../base/http/problem.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Backends } from "../context.ts";
import { setHeaders, verified, verifyCaller } from "./verify.ts";

const copyStale = () =>
  new Problem(503, "COPY_STALE", "Changes in Keycloak may have been missed, so no session can be confirmed for now.", {
    headers: { "retry-after": "5" },
  });

export function verifyRoute({ config, guards }: Backends): Route {
  const anyCaller = guards.anyCaller();
  return route({
    name: "verify",
    method: "get",
    path: "/api/v1/auth/verify",
    summary: "Authenticate a request for a gateway: 200 with identity headers, or 401 or 403",
    guard: {
      ...anyCaller,
      // The guard throws 404 if the request names a tenant that the caller is not in. Turn that into a 403, because a
      // gateway treats any status other than 200, 401 or 403 as a server error.
      admit: (request) =>
        anyCaller.admit(request).catch((error) => {
          throw error instanceof Problem && error.status === 404
            ? forbidden("This caller is not in that tenant.")
            : error;
        }),
    },
    query: z.strictObject({
      scopes: z
        .string()
        .default("")
        .meta({ description: "The scopes that the caller must have, separated by commas." }),
      rateLimit: flag.meta({
        description: "Counts the request against the caller's rate limit, and responds with 429 once it is exceeded.",
      }),
    }),
    output: verified,
    async handle({ caller, query, response }) {
      if (caller.kind === "person" && caller.copyIsStale) throw copyStale();
      if (query.rateLimit) await guards.applyRateLimit(caller);
      const result = verifyCaller(caller, query.scopes, config);
      setHeaders(response, result);
      return result;
    },
  });
}
