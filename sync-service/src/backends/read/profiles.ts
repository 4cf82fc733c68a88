import { readProfile } from "../../accounts/profile/profile.ts";
import type { Caller } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import type { Profile } from "../../api/documents/profile.ts";
import type { Database } from "../../base/db/client.ts";
import { notFound } from "../../base/http/problem.ts";

/** A look by staff is audited, as it is on the user's page. */
export async function readProfileFor(db: Database, caller: Caller, id: string): Promise<Profile> {
  if ((await db.user.count({ where: { id, deletedAt: null } })) === 0) throw notFound("user");
  if (caller.kind === "person")
    await audit(db, { action: "user.viewed", actorId: caller.user.id, userId: id, sessionId: caller.session.id });
  return readProfile(db, id);
}
