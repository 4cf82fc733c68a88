import { checkUserStatus } from "../../api/access/callers.ts";
import { readPrincipal } from "../../api/access/principal.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { Problem, unauthorized } from "../../base/http/problem.ts";
import { GrantRefused, type Tokens } from "../../base/keycloak/browser-client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import type { WithSessions } from "../sessions/session-mirror.ts";
import { revokeAfterTokenReuse, revokeIfReused } from "../sessions/token-reuse.ts";
import type { BrowserApp } from "./apps.ts";
import { type ExchangeResult, exchange, isReused, latestExchangeResult, recordDelivery } from "./exchanges.ts";
import { type RefreshToken, readRefreshToken } from "./refresh-token.ts";

// Only one request at a time sends a given refresh token to Keycloak, and the others share its result. Otherwise two
// tabs, or a retry, would look like the reuse of a stolen token.

/**
 * How long a request waits for new tokens. The call to Keycloak continues after that, and its result is stored for a
 * retry.
 */
const REQUEST_TIMEOUT = 10 * SECOND;
/**
 * The first and the longest pause, in milliseconds, when polling for the result of another request's call to Keycloak.
 */
const [FIRST_PAUSE, LONGEST_PAUSE] = [20, 500];

const reuseDetected = () =>
  new Problem(401, "REFRESH_TOKEN_REUSE_DETECTED", "This refresh token was used before, so all sessions have ended.");

/**
 * If the token has been reused, revokes the user's sessions and throws 401. Call it as soon as the request arrives,
 * because another tab may rotate the token while this request waits, and that is not a reuse.
 */
export async function checkNotReused(accounts: WithSessions, presented: RefreshToken): Promise<void> {
  if (!(await isReused(accounts.db, presented))) return;
  await checkSessionAndGetScope(accounts.db, presented);
  await revokeAfterTokenReuse(accounts, presented);
  throw reuseDetected();
}

/**
 * Returns new tokens for the presented refresh token. If the browser has disconnected, the new tokens are not recorded
 * as delivered, so presenting the old token again later does not count as a reuse.
 */
export async function renewTokens(
  accounts: WithSessions,
  app: BrowserApp,
  presented: RefreshToken,
  isConnected: () => boolean,
): Promise<Tokens> {
  const done = new AbortController();
  const timeout = sleep(REQUEST_TIMEOUT, done.signal).then(() => {
    throw new KeycloakError("Keycloak gave no tokens in time");
  });
  const tokens = await Promise.race([tokensFor(accounts, app, presented, done.signal), timeout]).finally(() =>
    done.abort(),
  );
  if (isConnected()) await recordDelivery(accounts.db, presented, tokens);
  return tokens;
}

/**
 * Loops until the database has tokens for this refresh token that are unexpired and have the scope of the session's
 * active tenant. It calls Keycloak for them if no other request is doing so. Even tokens that it has just fetched are
 * read back from the database and returned only after the session is checked, so a revoked session never gets tokens.
 */
async function tokensFor(
  accounts: WithSessions,
  app: BrowserApp,
  presented: RefreshToken,
  signal: AbortSignal,
): Promise<ExchangeResult> {
  const validUntil = Date.now() + SECOND;
  for (let pause = FIRST_PAUSE; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
    const latest = await latestExchangeResult(accounts, presented.encoded);
    const scope = await checkSessionAndGetScope(accounts.db, presented);
    if (latest?.scope === scope && latest.expiresAt >= validUntil) return latest;
    signal.throwIfAborted();
    const newest = latest ? readRefreshToken(latest.refreshToken) : presented;
    if (!(await exchange(accounts, newest, () => refreshAtKeycloak(accounts, app, newest, scope))))
      await sleep(pause, signal);
  }
}

async function refreshAtKeycloak(
  accounts: WithSessions,
  app: BrowserApp,
  token: RefreshToken,
  scope: string,
): Promise<ExchangeResult> {
  try {
    return { ...(await app.client.refresh(token.encoded, scope)), scope };
  } catch (error) {
    if (!(error instanceof GrantRefused)) throw error;
    throw (await revokeIfReused(accounts, { ...token, reason: error.message })) ? reuseDetected() : unauthorized();
  }
}

/**
 * Returns the OAuth scope to request for the session's active tenant. It also throws if the user is inactive or the
 * session is revoked, because those changes may not have reached Keycloak yet.
 */
async function checkSessionAndGetScope(db: Database, { keycloakId, sessionId }: RefreshToken): Promise<string> {
  const principal = await readPrincipal(db, keycloakId, sessionId);
  if (principal) checkUserStatus(principal.user);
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

/** Whether the user has changes that have not reached Keycloak yet, and so would be missing from a new token. */
export async function hasPendingChanges(db: Database, userId: string): Promise<boolean> {
  return (await db.user.count({ where: { id: userId, pending: { not: Prisma.DbNull } } })) > 0;
}
