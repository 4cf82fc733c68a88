import { z } from "zod";
import { type Database, Prisma, prepared } from "../../base/db/client.ts";
import { MINUTE, SECOND } from "../../base/runtime/time.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import type { RefreshToken } from "./refresh-token.ts";

// An exchange is one call to Keycloak that trades a refresh token for new tokens. Attempts and results are stored in
// the database, so that all instances of the service can tell a retry from the reuse of a stolen token.

const nowPlus = (milliseconds: number) => Prisma.sql`now() + ${milliseconds}::int * interval '1 millisecond'`;

/** How long the result of an exchange is stored and returned again to requests that present the same refresh token. */
const REPLAY_WINDOW = 5 * MINUTE;
/**
 * How long a request has the exclusive right to send a token. The lease is renewed while the request waits for
 * Keycloak, so this is the longest that a crashed instance blocks the others.
 */
const LEASE = 6 * SECOND;
/**
 * The clocks of Keycloak's nodes may differ, so tokens are ordered by issue time only if they are further apart than
 * this.
 */
const CLOCK_SKEW = MINUTE;

const exchangeResult = z.object({
  accessToken: z.string(),
  refreshToken: z.string(),
  expiresAt: z.number(),
  scope: z.string(),
  /**
   * The id of the refresh token that was exchanged for this result. Results stored by Cloaksync versions 1 and 2 lack
   * it.
   */
  spentTokenId: z.string().optional(),
});

export type ExchangeResult = z.output<typeof exchangeResult>;

/**
 * Returns the stored result of exchanging this token. If that result's refresh token was exchanged too, it follows the
 * chain to the newest result.
 */
export async function latestExchangeResult(
  accounts: Accounts,
  refreshToken: string,
): Promise<ExchangeResult | undefined> {
  const [row] = await accounts.db.$queryRaw<{ sealed: string }[]>`${prepared}
    SELECT sealed FROM refresh_answers WHERE token_hash = ${sha256(refreshToken)} AND expires_at > now()`;
  const stored = row && accounts.vault.open("refresh", row.sealed, exchangeResult);
  return stored && ((await latestExchangeResult(accounts, stored.refreshToken)) ?? stored);
}

/**
 * Takes the token's lease, runs `send` and stores the result. Returns false if another request holds the lease.
 *
 * The lease is a row rather than a lock, so no database connection is held while Keycloak responds. `times_sent` is
 * incremented before the token is sent, so if Keycloak then reports a reuse, the row already shows that it was our own
 * retry.
 */
export async function exchange(
  accounts: Accounts,
  token: RefreshToken,
  send: () => Promise<ExchangeResult>,
): Promise<boolean> {
  const { tokenId, familyId, issuedAt, expiresAt } = token;
  const [attempt] = await accounts.db.$queryRaw<{ timesSent: number }[]>`${prepared}
    INSERT INTO refresh_attempts AS a (token_id, family_id, issued_at, expires_at, leased_until)
    VALUES (${tokenId}, ${familyId}::text, ${issuedAt}::timestamptz, ${expiresAt}::timestamptz, ${nowPlus(LEASE)})
    ON CONFLICT (token_id) DO UPDATE SET times_sent = a.times_sent + 1, leased_until = excluded.leased_until
      WHERE a.leased_until <= now()
    RETURNING times_sent AS "timesSent"`;
  if (!attempt) return false;

  // If this update fails, the lease simply expires. The token may then be sent twice, which at worst ends its own
  // session.
  const leaseUntil = (time: Prisma.Sql) =>
    accounts.db.$executeRaw`
      UPDATE refresh_attempts SET leased_until = ${time} WHERE token_id = ${tokenId} AND times_sent = ${attempt.timesSent}`.catch(
      () => {},
    );
  const renewal = setInterval(() => leaseUntil(Prisma.sql`greatest(leased_until, ${nowPlus(LEASE)})`), LEASE / 3);
  try {
    await storeResult(accounts, token, { ...(await send()), spentTokenId: tokenId });
    return true;
  } catch (error) {
    await leaseUntil(nowPlus(0));
    throw error;
  } finally {
    clearInterval(renewal);
  }
}

/**
 * Stores the result, and extends the lease for as long as the result is replayed. A request that looked for the result
 * just before it was stored therefore cannot send the token again.
 */
async function storeResult(
  { db, vault }: Accounts,
  { encoded, tokenId }: RefreshToken,
  result: ExchangeResult,
): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH leased AS (UPDATE refresh_attempts SET leased_until = ${nowPlus(REPLAY_WINDOW)} WHERE token_id = ${tokenId})
    INSERT INTO refresh_answers (token_hash, sealed, expires_at)
    VALUES (${sha256(encoded)}, ${vault.seal("refresh", result)}, ${nowPlus(REPLAY_WINDOW)})
    ON CONFLICT (token_hash) DO UPDATE SET sealed = excluded.sealed, expires_at = excluded.expires_at`;
}

/**
 * Records, on this token's `refresh_attempts` row, that a browser was sent the token that replaces it. That row is then
 * enough to detect reuse of older tokens in the family (the chain of rotated tokens), so their rows are deleted. Rows
 * of tokens that we sent to Keycloak twice remain, so that its later events about them are recognised as our retries.
 */
export async function recordDelivery(
  db: Database,
  { tokenId, familyId, issuedAt }: RefreshToken,
  { spentTokenId = tokenId }: ExchangeResult,
): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH noted AS (
      UPDATE refresh_attempts SET answered = answered OR token_id = ${tokenId}, successor_sent = true
      WHERE token_id IN (${tokenId}, ${spentTokenId}) AND NOT answered RETURNING 1)
    DELETE FROM refresh_attempts WHERE EXISTS (SELECT FROM noted) AND family_id = ${familyId}::text
      AND issued_at < ${new Date(issuedAt.getTime() - CLOCK_SKEW)}::timestamptz AND times_sent = 1 AND leased_until <= now()`;
}

/**
 * Whether presenting this token is a reuse: either a newer token of its family has been used, or a browser has received
 * its replacement and that result is no longer replayed. We cannot rely on Keycloak for this, because it cannot tell a
 * retry from a reuse, or order tokens issued within the same second.
 */
export async function isReused(
  db: Database,
  { encoded, tokenId, familyId, issuedAt, expiresAt }: RefreshToken,
): Promise<boolean> {
  if (!familyId || expiresAt <= new Date()) return false;
  const evidence = await db.$queryRaw<unknown[]>`${prepared}
    WITH own AS (SELECT number FROM refresh_attempts WHERE token_id = ${tokenId})
    SELECT 1 FROM refresh_attempts WHERE family_id = ${familyId} AND (
      answered AND (issued_at > ${new Date(issuedAt.getTime() + CLOCK_SKEW)}::timestamptz OR number > (TABLE own))
      OR successor_sent AND number >= (TABLE own)
        AND NOT EXISTS (SELECT FROM refresh_answers WHERE token_hash = ${sha256(encoded)} AND expires_at > now())
    ) LIMIT 1`;
  return evidence.length > 0;
}
