import { type Database, prepared } from "../../base/db/client.ts";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";

/**
 * An identity clash is a user's link to an identity provider subject that another user already has. Once that subject
 * is free, this deletes the clash and adds the user who had the clash to `stale_users`, so that their next refresh
 * gives them the subject.
 */
async function resolveFreedClashes(db: Database): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH ended AS (
      DELETE FROM identity_clashes c
      WHERE NOT EXISTS (SELECT FROM identities i WHERE (i.provider, i.subject) = (c.provider, c.subject))
      RETURNING user_id, detected_at
    )
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM ended JOIN users ON id = user_id ORDER BY detected_at`;
}

/**
 * Refreshes the users in `stale_users`. These are users that no message names, but that another change affected, such
 * as the deletion of their identity provider.
 */
export async function refreshStaleUsers(
  db: Database,
  refresh: (keycloakIds: string[]) => Promise<void>,
): Promise<void> {
  for (;;) {
    await resolveFreedClashes(db);
    const stale = await db.staleUser.findMany({ orderBy: { id: "asc" }, take: SNAPSHOT_LIMIT });
    if (stale.length === 0) return;
    await refresh(stale.map((row) => row.keycloakId));
    await db.staleUser.deleteMany({ where: { id: { in: stale.map((row) => row.id) } } });
  }
}
