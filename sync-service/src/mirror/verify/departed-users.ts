import { findMissingUsers, type ScannedPage, SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import type { Mirror } from "../mirror.ts";

/** Below this many users, a tenth is a handful and no sign of a mistake. */
const SIZEABLE_REALM = 100;

/** Walks the mirror's living users, and yields for each page how many it had and which of them Keycloak says are gone. */
export async function* scanDeparted(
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

export interface Departures {
  living: number;
  gone: number;
}

export async function countDeparted(mirror: Mirror, signal?: AbortSignal): Promise<Departures> {
  const total = { living: 0, gone: 0 };
  for await (const { seen, items: gone } of scanDeparted(mirror)) {
    signal?.throwIfAborted();
    total.living += seen;
    total.gone += gone.length;
  }
  return total;
}

/** So many deletions more often mean the wrong realm or the wrong backup. */
export function isMassDeletion({ living, gone }: Departures): boolean {
  return living >= SIZEABLE_REALM && gone > living / 10;
}

export function describeMassDeletion({ living, gone }: Departures): string {
  return `${gone} of ${living} users are gone from Keycloak. If that is right, run: cloaksync verify --repair --allow-mass-deletion`;
}
