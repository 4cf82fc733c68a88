import { OBJECT_KINDS, type ObjectKind, type ObjectPage, scanObjects } from "../../base/keycloak/realm-objects.ts";
import type { Mirror } from "../mirror.ts";
import { scanDeletedObjects } from "../realm/refresh-objects.ts";
import { type Pass, pass } from "./walk.ts";

interface PageHandlers {
  /** Called with each page of the objects that Keycloak has. */
  present(kind: ObjectKind, page: ObjectPage<ObjectKind>): Promise<void>;
  /** Called with the ids of objects that the mirror has and Keycloak does not. */
  gone(kind: ObjectKind, ids: string[]): Promise<void>;
}

/**
 * Returns two scan passes for each of roles, groups, identity providers and organizations: one over Keycloak's objects,
 * and one over the mirror's.
 */
export function objectPasses(mirror: Mirror, { present, gone }: PageHandlers): Pass[] {
  return OBJECT_KINDS.flatMap((kind) => [
    pass(
      kind,
      (after) => scanObjects(mirror.keycloak, kind, after),
      (page) => present(kind, page),
    ),
    pass(
      `${kind} gone`,
      (after) => scanDeletedObjects(mirror, kind, after),
      ({ items }) => gone(kind, items),
    ),
  ]);
}
