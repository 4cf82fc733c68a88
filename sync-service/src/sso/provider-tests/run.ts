import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { parseStorableJson } from "../../base/db/storable.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { message, toMessage } from "../../base/messages.ts";
import { fromNow, MINUTE } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Sso } from "../context.ts";
import { providerVersion, reasonOf } from "../providers/connection.ts";
import { findProvider } from "../providers/lifecycle.ts";
import { ourSide } from "../providers/our-side.ts";
import { oidcClaims, oidcRequest, type TestRun } from "./oidc.ts";
import { evaluateClaims, failedWith, type TestResult, testResult, WAITING } from "./result.ts";
import { samlClaims, samlRequest } from "./saml.ts";
import { compareSubjects } from "./subjects.ts";

// A test sign-in lets a tenant's admin try a provider before activating it. It runs entirely in this service and never
// involves Keycloak, so it cannot create a user, a federated identity or a session.

const LIFETIME = 10 * MINUTE;

/**
 * The `state` parameter ends with the id of the key that the nonce was derived from, because SECRET_KEY may be rotated
 * before the identity provider responds.
 */
const keyIdIn = (state: string) => state.split(".")[1];

export async function startTest(
  { db, addresses }: Sso,
  { tenantId, actorId }: TenantActor,
  providerId: string,
): Promise<{ id: string; url: string }> {
  const row = await findProvider(db, tenantId, providerId);
  const version = providerVersion.nullable().parse(row.staged ?? row.live);
  if (!version?.connection) throw new Problem(409, "NOT_CONNECTED", message("api.providerNotConnected"));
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
}

/**
 * Finds the test by its current secret and replaces that secret with `next`, so each secret works only once. A test's
 * first secret is the ticket in the URL that `startTest` returns, and its second is the `state` parameter.
 */
async function redeemSecret({ db, vault, addresses }: Sso, kind: "ticket" | "state", secret: string, next: string) {
  const where = { secretHash: sha256(kind + secret), expiresAt: { gt: new Date() } };
  const [test] = await db.ssoTest.updateManyAndReturn({
    where,
    data: { secretHash: sha256(next) },
    include: { provider: true },
  });
  const { connection, mapping, stamp } = test ? providerVersion.parse(test.setup) : {};
  if (!test || !connection || !mapping) throw new Problem(410, "TICKET_INVALID", message("api.testExpired"));
  const { entityId, testCallbackUrl } = ourSide(addresses, test.provider);
  const runFor = (state: string): TestRun => ({
    state,
    nonce: vault.hash("nonce", test.id, keyIdIn(state)),
    verifier: vault.hash("verifier", test.id, keyIdIn(state)),
    callbackUrl: testCallbackUrl,
    entityId,
  });
  return { test, connection, mapping, stamp, runFor };
}

/** Redeems a test's ticket, and returns the redirect URL or the HTML form that sends the browser to the provider. */
export async function signInRequestFor(sso: Sso, ticket: string): Promise<{ url: string } | { html: string }> {
  const state = `${randomToken()}.${sso.vault.keys[0].id}`;
  const { connection, runFor } = await redeemSecret(sso, "ticket", ticket, `state${state}`);
  const run = runFor(state);
  return connection.kind === "oidc" ? { url: oidcRequest(connection, run) } : samlRequest(sso, connection, run);
}

/** Validates the provider's response, stores the result, and returns the URL of the console page that shows it. */
export async function finishTest(sso: Sso, state: string, response: Partial<Record<string, string>>): Promise<string> {
  const { db, addresses } = sso;
  const { test, connection, mapping, stamp, runFor } = await redeemSecret(sso, "state", state, randomToken());
  const { id, tenantId, alias } = test.provider;
  const run = runFor(state);
  const validation =
    connection.kind === "oidc"
      ? oidcClaims(sso, connection, response, run)
      : samlClaims(connection, response.SAMLResponse ?? "", run);
  const outcome = await validation.catch(reasonOf);
  const result: TestResult =
    "id" in outcome ? failedWith(outcome) : await evaluateClaims(sso, tenantId, outcome.claims, mapping);
  await db.$transaction(async (tx) => {
    if (result.status === "passed" && "claims" in outcome) {
      await lock(tx, "tenant", [tenantId]);
      const row = await tx.tenantProvider.findUniqueOrThrow({ where: { id } });
      const subjects = await compareSubjects(tx, row, { ...outcome, email: result.mapped?.email ?? "" });
      // The test may have corrected the connection, for example its client authentication method. Save the correction
      // in `staged`, the version of the settings that activation will use, unless the admin has edited the provider
      // since the test began.
      const isCurrent = providerVersion.nullable().parse(row.staged ?? row.live)?.stamp === stamp;
      const connectionChanged = JSON.stringify(outcome.connection) !== JSON.stringify(connection);
      await tx.tenantProvider.update({
        where: { id },
        data: {
          ...subjects,
          testedStamp: stamp,
          lastValidatedAt: new Date(),
          ...(isCurrent && connectionChanged && { staged: { stamp, mapping, connection: outcome.connection } }),
        },
      });
      if (subjects.subjectWarning) result.warnings.push(subjects.subjectWarning);
    }
    await tx.ssoTest.update({
      where: { id: test.id },
      data: { result: testResult.parse(parseStorableJson(JSON.stringify(result))) },
    });
    await audit(tx, { action: `idp.test_${result.status}`, actorId: test.actorId, tenantId, provider: alias });
  });
  return `${addresses.consoleUrl}tenants/${tenantId}/sso/${id}?test=${test.id}`;
}

export async function readTest(
  db: Database,
  { tenantId, actorId }: TenantActor,
  { providerId, testId }: { providerId: string; testId: string },
): Promise<TestResult> {
  const test = await db.ssoTest.findFirst({ where: { id: testId, providerId, actorId, provider: { tenantId } } });
  if (!test) throw notFound("test");
  const result = testResult.parse(test.result ?? WAITING);
  const problemMessage = result.problemMessage ?? (result.problem ? toMessage(result.problem) : undefined);
  return { ...result, problemMessage, warningMessages: result.warnings.map(toMessage) };
}
