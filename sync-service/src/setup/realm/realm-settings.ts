import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import type { Host } from "./host.ts";
import type { Step } from "./plan.ts";
import { shippedRealm } from "./shipped.ts";

/** Some of a realm's fields, by name. */
export type Fields = Record<string, unknown>;

/** Sends all of the realm back, because an update resets some of what it leaves out. */
export async function updateRealm(
  admin: KcAdminClient,
  change: (current: RealmRepresentation) => RealmRepresentation,
): Promise<void> {
  const where = { realm: admin.realmName };
  const current = (await admin.realms.findOne(where)) ?? {};
  await admin.realms.update(where, { ...current, ...change(current) });
}

export function fieldsOf(realm: RealmRepresentation, names: readonly string[]): Fields {
  const all: Fields = { ...realm };
  return Object.fromEntries(names.map((name) => [name, all[name]]));
}

export function shippedFields(names: readonly string[]): Fields {
  return fieldsOf(shippedRealm(), names);
}

/** Keycloak lists sets in any order, and takes an empty text or list for none. */
const shown = (value: unknown) =>
  (value ?? "").toString() === "" ? "none" : JSON.stringify(Array.isArray(value) ? value.toSorted() : value);

export function differingFields(realm: RealmRepresentation, wanted: Fields): Fields {
  const current = fieldsOf(realm, Object.keys(wanted));
  return Object.fromEntries(Object.entries(wanted).filter(([name, value]) => shown(current[name]) !== shown(value)));
}

export function describeFields(fields: Fields): string {
  return Object.entries(fields)
    .map(([name, value]) => `${name} to ${shown(value)}`)
    .join(", ");
}

export function planFields({ admin, realm }: Host, wanted: Fields): Step[] {
  const values = differingFields(realm, wanted);
  if (Object.keys(values).length === 0) return [];
  return [{ description: `Set the realm's ${describeFields(values)}`, apply: () => updateRealm(admin, () => values) }];
}
