import { z } from "zod";
import { sessionOf } from "../../api/access/callers.ts";
import { session } from "../../api/representations/session.ts";
import { text } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import {
  heartbeat,
  listOwnSessions,
  recordHeartbeat,
  revocation,
  revokeOtherSessions,
  revokeOwnSession,
} from "./self-service.ts";
import type { WithSessions } from "./session-mirror.ts";

export function sessionRoutes(accounts: WithSessions): Route[] {
  const guard = accounts.guards.person({ allowTenantScoped: true });

  return [
    route({
      name: "listMySessions",
      method: "get",
      path: "/api/v1/auth/sessions",
      summary: "The caller's sessions, newest first",
      guard,
      output: pageOf(session.extend({ current: z.boolean() })),
      handle: async ({ caller }) => ({ data: await listOwnSessions(accounts.db, caller), nextCursor: null }),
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
      summary: "Record that this session is in use, and on which device. This does not extend any token",
      guard,
      body: heartbeat,
      output: session,
      handle: ({ caller, body, request }) => recordHeartbeat(accounts, caller, body, request.ip),
    }),
    route({
      name: "revokeSession",
      method: "post",
      path: "/api/v1/auth/sessions/revoke",
      summary: "End one of the caller's sessions",
      guard,
      body: z.strictObject({ sessionId: text() }),
      output: revocation,
      handle: ({ caller, body }) => revokeOwnSession(accounts, caller, body.sessionId),
    }),
    route({
      name: "revokeOtherSessions",
      method: "post",
      path: "/api/v1/auth/sessions/revoke-others",
      summary: "End all of the caller's sessions but this one",
      guard,
      output: revocation,
      handle: ({ caller }) => revokeOtherSessions(accounts, caller),
    }),
  ];
}
