import { readFileSync } from "node:fs";
import { join } from "node:path";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import { packageRoot } from "../../base/runtime/package-root.ts";

/** The realm of realm-config, which is the one place that says what Cloaksync needs in Keycloak. */
export function shippedRealm(): RealmRepresentation {
  return JSON.parse(readFileSync(join(packageRoot, "realm-config/realm.json"), "utf8"));
}
