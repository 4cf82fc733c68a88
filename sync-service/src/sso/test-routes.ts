import type { Response } from "express";
import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import { parseStorableJson } from "../db/storable.ts";
import { text, uuid } from "../http/fields.ts";
import { notFound, Problem } from "../http/problem.ts";
import { anybody, type Route, route } from "../http/route.ts";
import { OutboundError } from "../outbound/guard.ts";
import type { Config } from "../runtime/config.ts";
import { fromNow, MINUTE } from "../runtime/time.ts";
import { randomToken, sha256 } from "../runtime/vault.ts";
import { SetupError, setup } from "./connection.ts";
import { ourSide, type Sso, TEST_CALLBACK_PATH } from "./context.ts";
import { findProvider } from "./lifecycle.ts";
import { providerParameters } from "./routes.ts";
import { oidcClaims, oidcRequest, type Run } from "./test-oidc.ts";
import { judge, type TestResult, testResult, WAITING } from "./test-result.ts";
import { samlClaims, samlRequest } from "./test-saml.ts";

const LIFETIME = 10 * MINUTE;

/** A test runs in the service and never touches Keycloak, which is how it can create no user, link or session. */
export function testRoutes(sso: Sso, { reservedDomains }: Config, gate: Gate): Route[] {
  const { vault, addresses } = sso;
  const { db } = sso.mirror;
  const tests = {
    path: "/api/v1/tenants/{id}/identity-providers/{providerId}/tests",
    guard: gate.inTenant("sso:write"),
  };

  /** Takes the test that the secret opens, and gives it the next secret, so that each works once. */
  async function advance(kind: "ticket" | "state", secret: string, next: string) {
    const where = { secretHash: sha256(kind + secret), expiresAt: { gt: new Date() } };
    const [test] = await db.ssoTest.updateManyAndReturn({
      where,
      data: { secretHash: sha256(next) },
      include: { provider: true },
    });
    const { connection, mapping, stamp } = test ? setup.parse(test.setup) : {};
    if (!test || !connection || !mapping)
      throw new Problem(410, "TICKET_INVALID", "This test has been used or has expired. Start another.");
    const { entityId, testCallbackUrl } = ourSide(addresses, test.provider);
    const runFor = (state: string): Run => ({
      state,
      nonce: vault.hash("nonce", test.id),
      verifier: vault.hash("verifier", test.id),
      callbackUrl: testCallbackUrl,
    });
    return { test, connection, mapping, stamp, entityId, runFor };
  }

  async function finish(state: string, answer: Partial<Record<string, string>>, response: Response): Promise<void> {
    const { test, connection, mapping, stamp, entityId, runFor } = await advance("state", state, randomToken());
    const { id, tenantId, alias } = test.provider;
    const claims =
      connection.kind === "oidc"
        ? oidcClaims(sso, connection, answer, runFor(state))
        : samlClaims(connection, entityId, answer.SAMLResponse ?? "", runFor(state));
    const result: TestResult = await claims.then(
      (came) => judge(db, tenantId, came, mapping, reservedDomains),
      (error) =>
        error instanceof SetupError || error instanceof OutboundError
          ? { ...WAITING, status: "failed", problem: error.message }
          : Promise.reject(error),
    );
    await db.$transaction(async (tx) => {
      await tx.ssoTest.update({
        where: { id: test.id },
        data: { result: testResult.parse(parseStorableJson(JSON.stringify(result))) },
      });
      if (result.status === "passed")
        await tx.tenantProvider.update({ where: { id }, data: { testedStamp: stamp, lastValidatedAt: new Date() } });
      await audit(tx, { action: `idp.test_${result.status}`, actorId: test.actorId, tenantId, provider: alias });
    });
    response.location(`${addresses.consoleUrl}tenants/${tenantId}/sso/${id}?test=${test.id}`);
  }

  const callback = {
    path: TEST_CALLBACK_PATH,
    guard: anybody,
    status: 303,
    summary: "Where a provider sends the browser back during a test",
  };
  return [
    route({
      ...tests,
      name: "startSsoTest",
      method: "post",
      summary: "Get a single-use address at which to sign in through the staged version",
      params: providerParameters,
      status: 201,
      output: z.object({ id: z.uuid(), url: z.string() }),
      async handle({ caller: { tenantId, actorId }, params: { providerId } }) {
        const row = await findProvider(db, tenantId, providerId);
        const version = setup.nullable().parse(row.staged ?? row.live);
        if (!version?.connection) throw new Problem(409, "NOT_CONNECTED", "Enter the provider's details first.");
        const ticket = randomToken();
        const { id } = await db.ssoTest.create({
          data: {
            providerId,
            actorId,
            setup: version,
            secretHash: sha256(`ticket${ticket}`),
            expiresAt: fromNow(LIFETIME),
          },
        });
        return { id, url: `${addresses.publicUrl}/api/v1/sso/tests/${ticket}` };
      },
    }),
    route({
      ...tests,
      name: "getSsoTest",
      method: "get",
      path: `${tests.path}/{testId}`,
      summary: "What came of a test. Only the admin who started it can see it",
      params: providerParameters.extend({ testId: uuid }),
      output: testResult,
      async handle({ caller: { tenantId, actorId }, params: { providerId, testId } }) {
        const test = await db.ssoTest.findFirst({ where: { id: testId, providerId, actorId, provider: { tenantId } } });
        if (!test) throw notFound("test");
        return testResult.parse(test.result ?? WAITING);
      },
    }),
    route({
      name: "runSsoTest",
      method: "get",
      path: "/api/v1/sso/tests/{ticket}",
      summary: "Send the browser to the provider under test",
      guard: anybody,
      params: z.object({ ticket: text() }),
      status: 302,
      async handle({ params, response }) {
        const state = randomToken();
        const { connection, entityId, runFor } = await advance("ticket", params.ticket, `state${state}`);
        const request =
          connection.kind === "oidc"
            ? { url: oidcRequest(connection, runFor(state)) }
            : await samlRequest(connection, entityId, runFor(state));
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
      handle: ({ query, response }) => finish(query.state, query, response),
    }),
    route({
      ...callback,
      name: "finishSamlTest",
      method: "post",
      body: z.object({ RelayState: text(), SAMLResponse: z.string() }),
      bodyType: "form",
      handle: ({ body, response }) => finish(body.RelayState, body, response),
    }),
  ];
}
