import { json, type Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import { readSessions, type SessionSnapshot } from "../../base/keycloak/sessions.ts";
import { emitAll } from "../events/emit.ts";
import { lockUsers } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { isolateFailures } from "../refresh/isolate.ts";
import { failingInOutages } from "../refresh/outages.ts";
import { transactionWithKeycloak } from "../transaction.ts";

/** Batches are small because Keycloak reads sessions one user at a time, and the whole batch is locked meanwhile. */
const USERS_PER_BATCH = 50;
const PAGE_SIZE = 1000;

/**
 * Updates these users' sessions to match Keycloak: it locks the users, reads Keycloak, and then writes. A session that
 * has been revoked is never made live again.
 */
export async function refreshSessions(mirror: Mirror, keycloakIds: string[], sessionIds: string[] = []): Promise<void> {
  for (let from = 0; from < keycloakIds.length; from += USERS_PER_BATCH) {
    const userIds = keycloakIds.slice(from, from + USERS_PER_BATCH);
    await transactionWithKeycloak(mirror.db, async (tx) => {
      await lockUsers(tx, userIds);
      const where = { user: { keycloakId: { in: userIds } }, revokedAt: null };
      const known = (await tx.session.findMany({ where, select: { id: true } })).map(({ id }) => id);
      const current = await readSessions(mirror.keycloak, { userIds, sessionIds: [...known, ...sessionIds] });
      const ownedByBatch = current.filter(({ userId }) => userIds.includes(userId));
      if (ownedByBatch.length > 0) await store(tx, mirror, ownedByBatch);
      const ended = known.filter((id) => !current.some((session) => session.id === id));
      if (ended.length > 0) await markRevoked(tx, { id: { in: ended } }, "ENDED_IN_KEYCLOAK");
      await mirror.hooks.onChange(tx, { type: "sessions copied", keycloakIds: userIds });
    });
  }
}

/**
 * Refreshes the sessions of each page of Keycloak user ids. A failure for one user does not stop the others, and the
 * first such error is thrown at the end.
 */
export async function refreshSessionPages(
  mirror: Mirror,
  pages: AsyncIterable<string[]> | string[][],
  signal: AbortSignal,
): Promise<void> {
  const failures: unknown[] = [];
  for await (const page of pages) {
    const failed = await isolateFailures(page, (ids) => refreshSessions(mirror, ids), failingInOutages(mirror, signal));
    failures.push(...failed.values());
  }
  if (failures.length > 0) throw failures[0];
}

/**
 * Checks every session that the mirror considers live against Keycloak. Use it when sign-out events may have been lost.
 */
export function refreshAllSessions(mirror: Mirror, signal: AbortSignal = new AbortController().signal): Promise<void> {
  async function* usersWithLiveSessions(): AsyncGenerator<string[]> {
    let after: string | undefined;
    do {
      const page = await mirror.db.user.findMany({
        where: { sessions: { some: { revokedAt: null } }, ...(after && { id: { gt: after } }) },
        select: { id: true, keycloakId: true },
        orderBy: { id: "asc" },
        take: PAGE_SIZE,
      });
      yield page.map(({ keycloakId }) => keycloakId);
      after = page[PAGE_SIZE - 1]?.id;
    } while (after);
  }
  return refreshSessionPages(mirror, usersWithLiveSessions(), signal);
}

/** Marks the matching sessions as revoked, and returns their ids. The caller must have locked the sessions' users. */
export async function markRevoked(tx: Transaction, where: Prisma.SessionWhereInput, reason: string): Promise<string[]> {
  const revoked = await tx.session.updateManyAndReturn({
    where: { AND: where, revokedAt: null },
    data: { revokedAt: new Date(), revokedFor: reason },
    select: { id: true, userId: true },
  });
  await emitAll(
    tx,
    revoked.map(({ id, userId }) => ({ type: "auth.session.revoked.v1", userId, data: { sessionId: id, reason } })),
  );
  return revoked.map(({ id }) => id);
}

async function store(tx: Transaction, { vault }: Mirror, sessions: SessionSnapshot[]): Promise<void> {
  const rows = sessions.map(({ ipAddress, device, ...session }) => ({
    ...session,
    ...device,
    ipHash: ipAddress && vault.hash("ip", ipAddress),
  }));
  await deleteSessionsWithReusedIds(tx, sessions);
  await tx.$executeRaw`${prepared}
    INSERT INTO sessions AS s (id, user_id, apps, provider, impersonator_id, browser, os, ip_hash, started_at, last_seen_at, expires_at)
    SELECT r.id, u.id, "clientIds", provider, "impersonatorId", browser, os, "ipHash", "startedAt", "refreshedAt", "expiresAt"
    FROM jsonb_to_recordset(${json(rows)}) AS r(id text, "userId" text, "clientIds" text[], provider text,
      "impersonatorId" text, browser text, os text, "ipHash" text, "startedAt" timestamptz, "refreshedAt" timestamptz, "expiresAt" timestamptz)
    JOIN users u ON u.keycloak_id = "userId" ORDER BY "startedAt"
    ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at,
      provider = coalesce(excluded.provider, s.provider), impersonator_id = excluded.impersonator_id,
      last_seen_at = greatest(s.last_seen_at, excluded.last_seen_at),
      apps = s.apps || ARRAY(SELECT unnest(excluded.apps) EXCEPT SELECT unnest(s.apps))
    WHERE s.revoked_at IS NULL`;
}

/**
 * Revokes and deletes stored sessions whose id Keycloak has reused for a newer session. Keycloak can reuse the id of an
 * ended session in a realm that does not use our login flow.
 */
async function deleteSessionsWithReusedIds(tx: Transaction, sessions: SessionSnapshot[]): Promise<void> {
  const earlier = await tx.$queryRaw<{ id: string }[]>`${prepared}
    SELECT id FROM jsonb_to_recordset(${json(sessions.map(({ id, startedAt }) => ({ id, startedAt })))}) AS r(id text, "startedAt" timestamptz)
    WHERE (SELECT started_at FROM sessions WHERE id = r.id) < date_trunc('second', "startedAt")`;
  if (earlier.length === 0) return;
  const where = { id: { in: earlier.map(({ id }) => id) } };
  await markRevoked(tx, where, "ENDED_IN_KEYCLOAK");
  await tx.session.deleteMany({ where });
}
