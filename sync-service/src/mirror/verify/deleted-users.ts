import { findMissingUsers, type ScannedPage, SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import type { Mirror } from "../mirror.ts";

/**
 * Pages through the mirror's users that are not marked deleted. For each page it yields the number of users checked
 * (`seen`) and the Keycloak ids of those that Keycloak no longer has (`items`).
 */
export async function* scanDeletedUsers(
  { db, keycloak }: Mirror,
  start = "",
): AsyncGenerator<ScannedPage<string> & { seen: number }> {
  for (let after = start; ; ) {
    const [page] = await db.$queryRaw<{ ids: string }[]>`
      SELECT coalesce(json_agg(keycloak_id ORDER BY keycloak_id), '[]')::text AS ids FROM (
        SELECT keycloak_id FROM users WHERE keycloak_id > ${after} AND (deleted_at IS NULL OR status <> 'DELETED')
        ORDER BY keycloak_id LIMIT ${SNAPSHOT_LIMIT}
      ) AS page`;
    const ids: string[] = JSON.parse(page?.ids ?? "[]");
    const last = ids.at(-1);
    if (last === undefined) return;
    yield { seen: ids.length, items: await findMissingUsers(keycloak, ids), next: last };
    after = last;
  }
}
