import { z } from "zod";
import { text, uuid } from "../../base/http/fields.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import type { Sso } from "../context.ts";
import { TEST_CALLBACK_PATH } from "../providers/our-side.ts";
import { providerParameters } from "../providers/routes.ts";
import { testResult } from "./result.ts";
import { finishTest, readTest, signInRequestFor, startTest } from "./run.ts";

export function testRoutes(sso: Sso): Route[] {
  const tests = {
    path: "/api/v1/tenants/{id}/identity-providers/{providerId}/tests",
    guard: sso.guards.inTenant("sso:write"),
  };

  const callback = {
    path: TEST_CALLBACK_PATH,
    guard: publicAccess,
    status: 303,
    summary: "Receive the provider's response during a test sign-in",
  };
  return [
    route({
      ...tests,
      name: "startSsoTest",
      method: "post",
      summary: "Start a test, and get a single-use URL for signing in through the staged version",
      params: providerParameters,
      status: 201,
      output: z.object({ id: z.uuid(), url: z.string() }),
      handle: ({ caller, params }) => startTest(sso, caller, params.providerId),
    }),
    route({
      ...tests,
      name: "getSsoTest",
      method: "get",
      path: `${tests.path}/{testId}`,
      summary: "Get a test's result. Only the admin who started it can see it",
      params: providerParameters.extend({ testId: uuid }),
      output: testResult,
      handle: ({ caller, params }) => readTest(sso.db, caller, params),
    }),
    route({
      name: "runSsoTest",
      method: "get",
      path: "/api/v1/sso/tests/{ticket}",
      summary: "Send the browser to the provider under test",
      guard: publicAccess,
      params: z.object({ ticket: text() }),
      status: 302,
      async handle({ params, response }) {
        const request = await signInRequestFor(sso, params.ticket);
        return "url" in request ? response.location(request.url) : response.status(200).send(request.html);
      },
    }),
    route({
      ...callback,
      name: "finishOidcTest",
      method: "get",
      query: z.object({
        state: text(),
        code: text(4000).optional(),
        error: text().optional(),
        error_description: text(1000).optional(),
      }),
      handle: async ({ query, response }) => response.location(await finishTest(sso, query.state, query)),
    }),
    route({
      ...callback,
      name: "finishSamlTest",
      method: "post",
      body: z.object({ RelayState: text(), SAMLResponse: z.string() }),
      bodyType: "form",
      handle: async ({ body, response }) => response.location(await finishTest(sso, body.RelayState, body)),
    }),
  ];
}
