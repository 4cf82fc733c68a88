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
import { reasonOf, setup } from "../providers/connection.ts";
import { findProvider } from "../providers/lifecycle.ts";
import { ourSide } from "../providers/our-side.ts";
import { oidcClaims, oidcRequest, type Run } from "./oidc.ts";
import { failedWith, judge, type TestResult, testResult, WAITING } from "./result.ts";
import { samlClaims, samlRequest } from "./saml.ts";
import { compareSubjects } from "./subjects.ts";

// A test runs in the service and never touches Keycloak, which is how it can create no user, link or session.

const LIFETIME = 10 * MINUTE;

/** A state names the key that its nonce was made with, since SECRET_KEY may change before the provider answers. */
const keyIdIn = (state: string) => state.split(".")[1];

export async function startTest(
  { db, addresses }: Sso,
  { tenantId, actorId }: TenantActor,
  providerId: string,
): Promise<{ id: string; url: string }> {
  const row = await findProvider(db, tenantId, providerId);
  const version = setup.nullable().parse(row.staged ?? row.live);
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

/** Takes the test that the secret opens, and gives it the next secret, so that each works once. */
async function advance({ db, vault, addresses }: Sso, kind: "ticket" | "state", secret: string, next: string) {
  const where = { secretHash: sha256(kind + secret), expiresAt: { gt: new Date() } };
  const [test] = await db.ssoTest.updateManyAndReturn({
    where,
    data: { secretHash: sha256(next) },
    include: { provider: true },
  });
  const { connection, mapping, stamp } = test ? setup.parse(test.setup) : {};
  if (!test || !connection || !mapping) throw new Problem(410, "TICKET_INVALID", message("api.testExpired"));
  const { entityId, testCallbackUrl } = ourSide(addresses, test.provider);
  const runFor = (state: string): Run => ({
    state,
    nonce: vault.hash("nonce", test.id, keyIdIn(state)),
    verifier: vault.hash("verifier", test.id, keyIdIn(state)),
    callbackUrl: testCallbackUrl,
    entityId,
  });
  return { test, connection, mapping, stamp, runFor };
}

/** What sends the browser to the provider. */
export async function requestFor(sso: Sso, ticket: string): Promise<{ url: string } | { html: string }> {
  const state = `${randomToken()}.${sso.vault.keys[0].id}`;
  const { connection, runFor } = await advance(sso, "ticket", ticket, `state${state}`);
  const run = runFor(state);
  return connection.kind === "oidc" ? { url: oidcRequest(connection, run) } : samlRequest(sso, connection, run);
}

/** Judges the provider's answer, and returns the page that shows the result. */
export async function finishTest(sso: Sso, state: string, answer: Partial<Record<string, string>>): Promise<string> {
  const { db, addresses } = sso;
  const { test, connection, mapping, stamp, runFor } = await advance(sso, "state", state, randomToken());
  const { id, tenantId, alias } = test.provider;
  const run = runFor(state);
  const answered =
    connection.kind === "oidc"
      ? oidcClaims(sso, connection, answer, run)
      : samlClaims(connection, answer.SAMLResponse ?? "", run);
  const came = await answered.catch(reasonOf);
  const result: TestResult = "id" in came ? failedWith(came) : await judge(sso, tenantId, came.claims, mapping);
  await db.$transaction(async (tx) => {
    if (result.status === "passed" && "claims" in came) {
      await lock(tx, "tenant", [tenantId]);
      const row = await tx.tenantProvider.findUniqueOrThrow({ where: { id } });
      const subjects = await compareSubjects(tx, row, { ...came, email: result.mapped?.email ?? "" });
      // What the test has found to work goes live with it, unless the version has been edited meanwhile.
      const isCurrent = setup.nullable().parse(row.staged ?? row.live)?.stamp === stamp;
      const isNews = JSON.stringify(came.connection) !== JSON.stringify(connection);
      await tx.tenantProvider.update({
        where: { id },
        data: {
          ...subjects,
          testedStamp: stamp,
          lastValidatedAt: new Date(),
          ...(isCurrent && isNews && { staged: { stamp, mapping, connection: came.connection } }),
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
