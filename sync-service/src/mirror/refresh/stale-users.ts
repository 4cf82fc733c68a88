import { type Database, prepared } from "../../base/db/client.ts";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";

/** A clash ends when the holder lets the subject go. The other user's next refresh then claims it. */
async function endClashes(db: Database): Promise<void> {
  await db.$executeRaw`${prepared}
    WITH ended AS (
      DELETE FROM identity_clashes c
      WHERE NOT EXISTS (SELECT FROM identities i WHERE (i.provider, i.subject) = (c.provider, c.subject))
      RETURNING user_id, detected_at
    )
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM ended JOIN users ON id = user_id ORDER BY detected_at`;
}

/** Refreshes the users whom a change elsewhere has left behind. */
export async function refreshStaleUsers(
  db: Database,
  refresh: (keycloakIds: string[]) => Promise<void>,
): Promise<void> {
  for (;;) {
    await endClashes(db);
    const stale = await db.staleUser.findMany({ orderBy: { id: "asc" }, take: SNAPSHOT_LIMIT });
    if (stale.length === 0) return;
    await refresh(stale.map((row) => row.keycloakId));
    await db.staleUser.deleteMany({ where: { id: { in: stale.map((row) => row.id) } } });
  }
}
