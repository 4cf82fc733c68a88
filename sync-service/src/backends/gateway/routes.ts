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
    summary: "For a gateway: 200 with headers that say who is calling, or 401 or 403",
    guard: {
      ...anyCaller,
      // To a gateway, any other status is a fault of ours.
      admit: (request) =>
        anyCaller.admit(request).catch((error) => {
          throw error instanceof Problem && error.status === 404
            ? forbidden("This caller is not in that tenant.")
            : error;
        }),
    },
    query: z.strictObject({
      scopes: z.string().default("").meta({ description: "Those that the caller must have, with commas." }),
      rateLimit: flag.meta({
        description: "Counts the request against the caller's rate limit, and answers 429 past it.",
      }),
    }),
    output: verified,
    async handle({ caller, query, response }) {
      if (caller.kind === "person" && caller.copyIsStale) throw copyStale();
      if (query.rateLimit) await guards.count(caller);
      const answer = verifyCaller(caller, query.scopes, config);
      setHeaders(response, answer);
      return answer;
    },
  });
}
