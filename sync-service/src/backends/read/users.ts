import { z } from "zod";
import { readProfile } from "../../accounts/profile/profile.ts";
import { SESSION_IS_BLOCKED } from "../../api/access/blocked-sessions.ts";
import type { Caller } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import { jsonObject } from "../../api/representations/json-object.ts";
import type { Profile } from "../../api/representations/profile.ts";
import { SESSION_FIELDS, session } from "../../api/representations/session.ts";
import type { Database } from "../../base/db/client.ts";
import { notFound } from "../../base/http/problem.ts";

async function checkExists(db: Database, id: string): Promise<void> {
  if ((await db.user.count({ where: { id, deletedAt: null } })) === 0) throw notFound("user");
}

/** Returns the user's profile. A read by a member of staff is audited, but a read by a backend is not. */
export async function readProfileFor(db: Database, caller: Caller, id: string): Promise<Profile> {
  await checkExists(db, id);
  if (caller.kind === "person")
    await audit(db, { action: "user.viewed", actorId: caller.user.id, userId: id, sessionId: caller.session.id });
  return readProfile(db, id);
}

export const liveSession = session
  .extend({
    pushTokenId: z.string().nullable().meta({ description: "The push token id from the device's last heartbeat." }),
  })
  .meta({ id: "LiveSession" });

type LiveSession = z.output<typeof liveSession>;

/**
 * Lists the user's live sessions, newest first. Impersonation sessions are left out, because a push notification sent
 * to such a session would reach the admin rather than the user.
 */
export async function listLiveSessions(db: Database, userId: string): Promise<LiveSession[]> {
  await checkExists(db, userId);
  const rows = await db.$queryRaw<{ document: LiveSession }[]>`
    SELECT ${jsonObject<LiveSession>({ ...SESSION_FIELDS, pushTokenId: "push_token_id" })} AS document
    FROM users u JOIN sessions s ON s.user_id = u.id
    WHERE u.id = ${userId}::uuid AND u.enabled AND revoked_at IS NULL AND impersonator_id IS NULL AND NOT ${SESSION_IS_BLOCKED}
    ORDER BY started_at DESC, number DESC`;
  return rows.map((row) => row.document);
}
