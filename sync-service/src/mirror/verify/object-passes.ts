import { OBJECT_KINDS, type ObjectKind, type Part, scanObjects } from "../../base/keycloak/realm-objects.ts";
import type { Mirror } from "../mirror.ts";
import { scanGone } from "../realm/refresh-objects.ts";
import { type Pass, pass } from "./walk.ts";

interface Work {
  /** Gets each page of those that Keycloak has. */
  present(kind: ObjectKind, page: Part<ObjectKind>): Promise<void>;
  /** Gets the ids of those that only the mirror has. */
  gone(kind: ObjectKind, ids: string[]): Promise<void>;
}

/** Through the roles, groups, providers and organizations of both sides. */
export function objectPasses(mirror: Mirror, { present, gone }: Work): Pass[] {
  return OBJECT_KINDS.flatMap((kind) => [
    pass(
      kind,
      (after) => scanObjects(mirror.keycloak, kind, after),
      (page) => present(kind, page),
    ),
    pass(
      `${kind} gone`,
      (after) => scanGone(mirror, kind, after),
      ({ items }) => gone(kind, items),
    ),
  ]);
}
