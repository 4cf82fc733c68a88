import { z } from "zod";
import { actorIdOf, type Person, sessionOf } from "../../api/access/callers.ts";
import { readPrincipal } from "../../api/access/principal.ts";
import { visibleSessionsFilter } from "../../api/access/tenant-scope.ts";
import { audit } from "../../api/audit/record.ts";
import { listSessions, type Session } from "../../api/representations/session.ts";
import type { Database, Prisma } from "../../base/db/client.ts";
import type { Session as SessionRow } from "../../base/db/generated/client.ts";
import { text, timestamp } from "../../base/http/fields.ts";
import { notFound, unauthorized } from "../../base/http/problem.ts";
import { revokeSessions } from "./revoke.ts";
import type { WithSessions } from "./session-mirror.ts";

// The operations that users perform on their own sessions.

export const revocation = z.object({ revoked: z.number().int(), revokedAt: timestamp });

type Revocation = z.output<typeof revocation>;

export const heartbeat = z
  .strictObject({ clientApp: text(100), deviceId: text(), appVersion: text(50), pushTokenId: text() })
  .partial();

export async function listOwnSessions(db: Database, person: Person): Promise<(Session & { current: boolean })[]> {
  return (await listSessions(db, visibleSessionsFilter(person))).map((each) => ({
    ...each,
    ...(person.session.ssoTenantId && { activeTenantId: null }),
    current: each.id === person.session.id,
  }));
}

export async function recordHeartbeat(
  accounts: WithSessions,
  person: Person,
  { deviceId, pushTokenId, ...appDetails }: z.output<typeof heartbeat>,
  ip: string | undefined,
): Promise<Session> {
  const { db, vault } = accounts;
  const hashes = { deviceHash: deviceId && vault.hash("device", deviceId), ipHash: ip && vault.hash("ip", ip) };
  const lastSeenAt = new Date();
  const data = { ...appDetails, ...hashes, pushTokenId, lastSeenAt };
  const row = await db.session.update({ where: { id: person.session.id }, data });
  if (deviceId && !row.impersonatorId) await revokeOlderOnDevice(accounts, person, row);
  return { ...sessionOf(person), ...appDetails, lastSeenAt: lastSeenAt.toISOString() };
}

/**
 * Revokes older sessions of the same app on the same device. A device that signs in again can no longer use its old
 * session, which would still count towards the session limit and could evict another device.
 */
async function revokeOlderOnDevice(
  { db, sessions }: WithSessions,
  person: Person,
  { deviceHash, startedAt, number }: SessionRow,
): Promise<void> {
  const where = {
    ...visibleSessionsFilter(person),
    deviceHash,
    apps: { equals: [person.claims.azp] },
    OR: [{ startedAt: { lt: startedAt } }, { startedAt, number: { lt: number } }],
    revokedAt: null,
  };
  if ((await db.session.count({ where })) > 0)
    await sessions.withRevocation(person.user, (tx) => revokeSessions(tx, where, "REPLACED_ON_DEVICE"));
}

async function revoke(
  { sessions }: WithSessions,
  person: Person,
  which: Prisma.SessionWhereInput,
): Promise<Revocation> {
  const who = { actorId: actorIdOf(person), userId: person.user.id, provider: person.session.provider };
  const ids = await sessions.withRevocation(person.user, async (tx) => {
    const ids = await revokeSessions(tx, { ...which, ...visibleSessionsFilter(person) }, "REVOKED_BY_USER");
    for (const sessionId of ids) await audit(tx, { action: "session.revoked", ...who, sessionId });
    return ids;
  });
  return { revoked: ids.length, revokedAt: new Date().toISOString() };
}

export async function revokeOwnSession(accounts: WithSessions, person: Person, id: string): Promise<Revocation> {
  const result = await revoke(accounts, person, { id });
  if ((await accounts.db.session.count({ where: { id, ...visibleSessionsFilter(person) } })) === 0)
    throw notFound("session");
  return result;
}

export function revokeOtherSessions(accounts: WithSessions, person: Person): Promise<Revocation> {
  return revoke(accounts, person, { id: { not: person.session.id } });
}

/** Revokes the session and returns when it ended. A repeated call returns the original time. */
export async function signOut(
  { db, sessions }: WithSessions,
  { keycloakId, sessionId }: { keycloakId: string; sessionId: string },
): Promise<Date> {
  const user = await db.user.findUnique({ where: { keycloakId } });
  if (!user) throw unauthorized();
  await sessions.withRevocation(user, async (tx) => {
    const actorId = (await readPrincipal(tx, keycloakId, sessionId))?.session?.impersonatorId ?? user.id;
    const ids = await revokeSessions(tx, { id: sessionId }, "SIGNED_OUT");
    if (ids.length > 0) await audit(tx, { action: "sign_out", actorId, userId: user.id, sessionId });
    return ids;
  });
  return (await db.session.findUnique({ where: { id: sessionId } }))?.revokedAt ?? new Date();
}
