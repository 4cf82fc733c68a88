import type { CurrentSetUp } from "../../api/access/set-up.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { advanceKeyRing, type KeyRing } from "../../base/keycloak/key-ring.ts";
import { readLoginJar } from "../../base/keycloak/login-jar.ts";
import { DAY } from "../../base/runtime/time.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Mirror } from "../../mirror/mirror.ts";

export interface Rotation {
  /** Rotate only if the active key has been active for at least this long. */
  afterMillis: number;
  /**
   * Rotate only if the next key (the one that will sign after the rotation) has been in the realm's JWKS for at least
   * this long, so that verifiers have had time to fetch it.
   */
  noticeMillis: number;
}

export function rotateKeys(
  { db, keycloak, withLock }: Mirror,
  { afterMillis, noticeMillis }: Rotation,
): Promise<{ rotated: boolean; keys: KeyRing }> {
  return withLock("keys", async () => {
    const before = await advanceKeyRing(keycloak);
    const activeSince = await recordActiveKey(db, before);
    const next = before.find(({ state }) => state === "next");
    const isOlder = (since: number, age: number) => age === 0 || Date.now() - since >= age;
    if (!next || !isOlder(next.since, noticeMillis) || !isOlder(activeSince, afterMillis))
      return { rotated: false, keys: before };
    const keys = await advanceKeyRing(keycloak, next.kid);
    await recordActiveKey(db, keys);
    return { rotated: true, keys };
  });
}

/**
 * Records which key is active, and returns the time since when it has been. The rotation event is emitted when the
 * active key differs from the stored one, so a crash just after Keycloak has rotated delays the event but does not lose
 * it.
 */
function recordActiveKey(db: Database, keys: KeyRing): Promise<number> {
  return db.$transaction(async (tx) => {
    const known = await tx.activeKey.findFirst();
    const active = keys.filter(({ state }) => state === "active");
    if (known && active.some(({ kid }) => kid === known.kid)) return known.since.getTime();
    const kid = active[0]?.kid;
    if (!kid) throw new Error("The realm has no active RS256 key");
    await tx.activeKey.deleteMany();
    await tx.activeKey.create({ data: { kid } });
    if (known) {
      const data = { kid, previousKid: known.kid };
      await emit(tx, { type: "auth.jwks.rotated.v1", data });
      await audit(tx, { action: "keys.rotated", details: data });
    }
    return Date.now();
  });
}

export function rotationJob({
  mirror,
  setUp,
  days,
}: {
  mirror: Mirror;
  setUp: CurrentSetUp;
  days: number;
}): JobHandler {
  return scheduled("rotate-keys", "45 * * * *", async () => {
    if (days === 0 || !(await setUp()).accounts || !(await readLoginJar(mirror.keycloak)).installed) return;
    await rotateKeys(mirror, { afterMillis: days * DAY, noticeMillis: DAY });
  });
}
