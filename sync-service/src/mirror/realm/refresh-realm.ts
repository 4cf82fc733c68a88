import { findNamed, OBJECT_KINDS, type ObjectKind } from "../../base/keycloak/realm-objects.ts";
import type { Mirror } from "../mirror.ts";
import type { ReportedAt } from "../restore/paused-deletions.ts";
import { refreshAllObjects, refreshObjects } from "./refresh-objects.ts";
import { refreshSettings } from "./refresh-settings.ts";

/** Identifies a part of the realm other than a user: by id, or by name or alias when the id is not known. */
export type Reference = { kind: ObjectKind; id: string } | { kind: ObjectKind; name: string } | { kind: "settings" };

export async function refreshReferences(
  mirror: Mirror,
  references: Reference[],
  reportedAt?: ReportedAt,
): Promise<void> {
  if (references.some(({ kind }) => kind === "settings")) await refreshSettings(mirror);
  for (const kind of OBJECT_KINDS) {
    const ofKind = references.filter((each) => each.kind === kind);
    const names = ofKind.flatMap((each) => ("name" in each ? each.name : []));
    const ids = ofKind.flatMap((each) => ("id" in each ? each.id : []));
    await refreshObjects(mirror, kind, [...ids, ...(await findNamed(mirror.keycloak, kind, names))], reportedAt);
  }
}

/**
 * Refreshes the realm's settings and all its objects, but not its users. Used when a message does not say what changed.
 */
export async function refreshWholeRealm(mirror: Mirror): Promise<void> {
  await refreshSettings(mirror);
  for (const kind of OBJECT_KINDS) await refreshAllObjects(mirror, kind);
}
