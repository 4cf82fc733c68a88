import { z } from "zod";
import type { Person } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Database, Prisma } from "../db/client.ts";
import { text, timestamp } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { sessionOf } from "../me/context.ts";
import type { Vault } from "../runtime/vault.ts";
import { listSessions, session } from "./document.ts";
import { revokeSessions } from "./revoke.ts";
import type { SessionMirror } from "./session-mirror.ts";

const revocation = z.object({ revoked: z.number().int(), revokedAt: timestamp });

export function sessionRoutes(db: Database, sessions: SessionMirror, vault: Vault, gate: Gate): Route[] {
  const guard = gate.person();

  async function revoke(
    { user, session }: Person,
    which: Prisma.SessionWhereInput,
  ): Promise<z.output<typeof revocation>> {
    const ids = await sessions.revoking(user, async (tx) => {
      const ids = await revokeSessions(tx, { ...which, userId: user.id }, "REVOKED_BY_USER");
      for (const sessionId of ids)
        await audit(tx, {
          action: "session.revoked",
          actorId: user.id,
          userId: user.id,
          sessionId,
          provider: session.provider,
        });
      return ids;
    });
    return { revoked: ids.length, revokedAt: new Date().toISOString() };
  }

  return [
    route({
      name: "listMySessions",
      method: "get",
      path: "/api/v1/auth/sessions",
      summary: "The caller's sessions, newest first",
      guard,
      output: pageOf(session.extend({ current: z.boolean() })),
      handle: async ({ caller }) => ({
        data: (await listSessions(db, caller.user.id)).map((each) => ({
          ...each,
          ...(caller.session.ssoTenantId && { activeTenantId: null }),
          current: each.id === caller.session.id,
        })),
        nextCursor: null,
      }),
    }),
    route({
      name: "getCurrentSession",
      method: "get",
      path: "/api/v1/auth/sessions/current",
      summary: "The session of this token",
      guard,
      output: session,
      handle: async ({ caller }) => sessionOf(caller),
    }),
    route({
      name: "sendHeartbeat",
      method: "post",
      path: "/api/v1/auth/sessions/current/heartbeat",
      summary: "Say that this session is in use, and on what. It extends no token",
      guard,
      body: z
        .strictObject({ clientApp: text(100), deviceId: text(), appVersion: text(50), pushTokenId: text() })
        .partial(),
      output: session,
      async handle({ caller, body: { deviceId, ...reported }, request }) {
        const hashes = {
          deviceHash: deviceId && vault.hash("device", deviceId),
          ipHash: request.ip && vault.hash("ip", request.ip),
        };
        const lastSeenAt = new Date();
        await db.session.update({ where: { id: caller.session.id }, data: { ...reported, ...hashes, lastSeenAt } });
        return session.parse({ ...caller.session, ...reported, lastSeenAt: lastSeenAt.toISOString() });
      },
    }),
    route({
      name: "revokeSession",
      method: "post",
      path: "/api/v1/auth/sessions/revoke",
      summary: "End one of the caller's sessions",
      guard,
      body: z.strictObject({ sessionId: text() }),
      output: revocation,
      async handle({ caller, body: { sessionId } }) {
        const result = await revoke(caller, { id: sessionId });
        if ((await db.session.count({ where: { id: sessionId, userId: caller.user.id } })) === 0)
          throw notFound("session");
        return result;
      },
    }),
    route({
      name: "revokeOtherSessions",
      method: "post",
      path: "/api/v1/auth/sessions/revoke-others",
      summary: "End all of the caller's sessions but this one",
      guard,
      output: revocation,
      handle: ({ caller }) => revoke(caller, { id: { not: caller.session.id } }),
    }),
  ];
}
