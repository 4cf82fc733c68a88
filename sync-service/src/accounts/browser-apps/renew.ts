import { checkStatus } from "../../api/access/callers.ts";
import { readPrincipal } from "../../api/access/principal.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { Problem, unauthorized } from "../../base/http/problem.ts";
import { GrantRefused, type Tokens } from "../../base/keycloak/browser-client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import type { WithSessions } from "../sessions/session-mirror.ts";
import { answerReuse, endReachableSessions } from "../sessions/theft.ts";
import type { BrowserApp } from "./apps.ts";
import { type Answer, exchange, isReused, latestAnswer, noteAnswered } from "./exchanges.ts";
import { type RefreshToken, readRefreshToken } from "./refresh-token.ts";

// One request at a time sends a refresh token to Keycloak, so that neither two tabs nor a retry look like theft.

/** How long a request waits. Its exchange goes on after that, and the answer is kept for the retry. */
const REQUEST_WAIT = 10 * SECOND;
/** The pauses between looks at an exchange that another request is making. */
const [FIRST_PAUSE, LONGEST_PAUSE] = [20, 500];

const reuseDetected = () =>
  new Problem(401, "REFRESH_TOKEN_REUSE_DETECTED", "This refresh token was used before, so all sessions have ended.");

/** Call it when the request arrives: a tab that is overtaken by another while it waits has reused nothing. */
export async function checkNotReused(needs: WithSessions, presented: RefreshToken): Promise<void> {
  if (!(await isReused(needs.db, presented))) return;
  await scopeFor(needs.db, presented);
  await endReachableSessions(needs, presented);
  throw reuseDetected();
}

/** A browser that has hung up is sent no successor, so it may present its token again at any time. */
export async function renewTokens(
  needs: WithSessions,
  app: BrowserApp,
  presented: RefreshToken,
  isConnected: () => boolean,
): Promise<Tokens> {
  const done = new AbortController();
  const overdue = sleep(REQUEST_WAIT, done.signal).then(() => {
    throw new KeycloakError("Keycloak gave no tokens in time");
  });
  const tokens = await Promise.race([tokensFor(needs, app, presented, done.signal), overdue]).finally(() =>
    done.abort(),
  );
  if (isConnected()) await noteAnswered(needs.db, presented, tokens);
  return tokens;
}

/** Every answer is read from the database after a look at the session, so none outlives that. */
async function tokensFor(
  needs: WithSessions,
  app: BrowserApp,
  presented: RefreshToken,
  signal: AbortSignal,
): Promise<Answer> {
  const validUntil = Date.now() + SECOND;
  for (let pause = FIRST_PAUSE; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
    const latest = await latestAnswer(needs, presented.encoded);
    const scope = await scopeFor(needs.db, presented);
    if (latest?.scope === scope && latest.expiresAt >= validUntil) return latest;
    signal.throwIfAborted();
    const newest = latest ? readRefreshToken(latest.refreshToken) : presented;
    if (!(await exchange(needs, newest, () => askKeycloak(needs, app, newest, scope)))) await sleep(pause, signal);
  }
}

async function askKeycloak(needs: WithSessions, app: BrowserApp, token: RefreshToken, scope: string): Promise<Answer> {
  try {
    return { ...(await app.client.refresh(token.encoded, scope)), scope };
  } catch (error) {
    if (!(error instanceof GrantRefused)) throw error;
    throw (await answerReuse(needs, { ...token, reason: error.message })) ? reuseDetected() : unauthorized();
  }
}

/** It also refuses here what Keycloak may not have been told yet. */
async function scopeFor(db: Database, { keycloakId, sessionId }: RefreshToken): Promise<string> {
  const principal = await readPrincipal(db, keycloakId, sessionId);
  if (principal) checkStatus(principal.user);
  if (principal?.session?.ended) throw unauthorized();
  const tenant = principal?.memberships.find(({ id, active }) => active && id === principal.session?.activeTenantId);
  const inKeycloak =
    tenant &&
    (
      await db.$queryRaw<unknown[]>`
    SELECT 1 FROM users WHERE keycloak_id = ${keycloakId} AND pending->'tenants'->${tenant.slug}::text IS NULL`
    ).length > 0;
  return `openid profile email organization:${inKeycloak ? tenant.slug : "*"}`;
}

/** Whether Keycloak has yet to hear of a change to this user, which a new token would then lack. */
export async function hasPendingChanges(db: Database, userId: string): Promise<boolean> {
  return (await db.user.count({ where: { id: userId, pending: { not: Prisma.DbNull } } })) > 0;
}
