import { readFileSync } from "node:fs";
import { join } from "node:path";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import { packageRoot } from "../../base/runtime/package-root.ts";

/** Reads the packaged realm.json, which is the single definition of what Cloaksync needs in a Keycloak realm. */
export function shippedRealm(): RealmRepresentation {
  return JSON.parse(readFileSync(join(packageRoot, "realm-config/realm.json"), "utf8"));
}
