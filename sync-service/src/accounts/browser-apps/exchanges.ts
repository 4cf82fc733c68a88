import { z } from "zod";
import { type Database, Prisma, prepared } from "../../base/db/client.ts";
import { MINUTE, SECOND } from "../../base/runtime/time.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import type { RefreshToken } from "./refresh-token.ts";

// What all instances know of the refresh tokens that they have sent to Keycloak, and of Keycloak's answers.

const after = (milliseconds: number) => Prisma.sql`now() + ${milliseconds}::int * interval '1 millisecond'`;

/** How long a token is answered again with what it was exchanged for. */
const REPEATED_FOR = 5 * MINUTE;
/** Renewed while its holder waits for Keycloak, so this is how long an instance that has died holds the others up. */
const LEASE = 6 * SECOND;
/** Keycloak's nodes may disagree about the time, so only tokens that were issued further apart are ordered by it. */
const CLOCK_SKEW = MINUTE;

const answer = z.object({
  accessToken: z.string(),
  refreshToken: z.string(),
  expiresAt: z.number(),
  scope: z.string(),
  /** Of the token that Keycloak took for it. An earlier release did not note that. */
  spentTokenId: z.string().optional(),
});

export type Answer = z.output<typeof answer>;

/** What this token was exchanged for, and that for in turn. */
export async function latestAnswer(needs: Accounts, refreshToken: string): Promise<Answer | undefined> {
  const [row] = await needs.db.$queryRaw<{ sealed: string }[]>`${prepared}
    SELECT sealed FROM refresh_answers WHERE token_hash = ${sha256(refreshToken)} AND expires_at > now()`;
  const given = row && needs.vault.open("refresh", row.sealed, answer);
  return given && ((await latestAnswer(needs, given.refreshToken)) ?? given);
}

/**
 * Runs `send` and keeps its answer, or returns false if another request has the token's lease. That is a row and not
 * a lock, so no connection is held meanwhile. The attempt is counted before Keycloak can see it.
 */
export async function exchange(needs: Accounts, token: RefreshToken, send: () => Promise<Answer>): Promise<boolean> {
  const { tokenId, familyId, issuedAt, expiresAt } = token;
  const [attempt] = await needs.db.$queryRaw<{ timesSent: number }[]>`${prepared}
    INSERT INTO refresh_attempts AS a (token_id, family_id, issued_at, expires_at, leased_until)
    VALUES (${tokenId}, ${familyId}::text, ${issuedAt}::timestamptz, ${expiresAt}::timestamptz, ${after(LEASE)})
    ON CONFLICT (token_id) DO UPDATE SET times_sent = a.times_sent + 1, leased_until = excluded.leased_until
      WHERE a.leased_until <= now()
    RETURNING times_sent AS "timesSent"`;
  if (!attempt) return false;

  // If this fails, the lease lapses. The token may then be sent twice, which ends at most its own session.
  const leaseUntil = (time: Prisma.Sql) =>
    needs.db.$executeRaw`
      UPDATE refresh_attempts SET leased_until = ${time} WHERE token_id = ${tokenId} AND times_sent = ${attempt.timesSent}`.catch(
      () => {},
    );
  const renewal = setInterval(() => leaseUntil(Prisma.sql`greatest(leased_until, ${after(LEASE)})`), LEASE / 3);
  try {
    await keep(needs, token, { ...(await send()), spentTokenId: tokenId });
    return true;
  } catch (error) {
    await leaseUntil(after(0));
    throw error;
  } finally {
    clearInterval(renewal);
  }
}

/** The token stays leased for as long as its answer is repeated, so a request that just missed that cannot send it again. */
async function keep({ db, vault }: Accounts, { encoded, tokenId }: RefreshToken, fresh: Answer): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH leased AS (UPDATE refresh_attempts SET leased_until = ${after(REPEATED_FOR)} WHERE token_id = ${tokenId})
    INSERT INTO refresh_answers (token_hash, sealed, expires_at)
    VALUES (${sha256(encoded)}, ${vault.seal("refresh", fresh)}, ${after(REPEATED_FOR)})
    ON CONFLICT (token_hash) DO UPDATE SET sealed = excluded.sealed, expires_at = excluded.expires_at`;
}

/**
 * Notes that a browser is sent this token's successor. Its row then stands for the family's older ones. Those of tokens
 * that were sent twice stay, for Keycloak's events.
 */
export async function noteAnswered(
  db: Database,
  { tokenId, familyId, issuedAt }: RefreshToken,
  { spentTokenId = tokenId }: Answer,
): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH noted AS (
      UPDATE refresh_attempts SET answered = answered OR token_id = ${tokenId}, successor_sent = true
      WHERE token_id IN (${tokenId}, ${spentTokenId}) AND NOT answered RETURNING 1)
    DELETE FROM refresh_attempts WHERE EXISTS (SELECT FROM noted) AND family_id = ${familyId}::text
      AND issued_at < ${new Date(issuedAt.getTime() - CLOCK_SKEW)}::timestamptz AND times_sent = 1 AND leased_until <= now()`;
}

/**
 * Whether a newer token of its family has been used, or a browser got its successor and that answer is no longer repeated.
 * Keycloak's word would not do: it cannot tell a retry from a reuse, nor order the tokens of one second.
 */
export async function isReused(
  db: Database,
  { encoded, tokenId, familyId, issuedAt, expiresAt }: RefreshToken,
): Promise<boolean> {
  if (!familyId || expiresAt <= new Date()) return false;
  const proofs = await db.$queryRaw<unknown[]>`${prepared}
    WITH own AS (SELECT number FROM refresh_attempts WHERE token_id = ${tokenId})
    SELECT 1 FROM refresh_attempts WHERE family_id = ${familyId} AND (
      answered AND (issued_at > ${new Date(issuedAt.getTime() + CLOCK_SKEW)}::timestamptz OR number > (TABLE own))
      OR successor_sent AND number >= (TABLE own)
        AND NOT EXISTS (SELECT FROM refresh_answers WHERE token_hash = ${sha256(encoded)} AND expires_at > now())
    ) LIMIT 1`;
  return proofs.length > 0;
}
