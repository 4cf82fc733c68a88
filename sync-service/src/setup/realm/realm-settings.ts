import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import type { Step } from "./plan.ts";
import type { RealmContext } from "./realm-context.ts";
import { shippedRealm } from "./shipped.ts";

/** A subset of the fields of Keycloak's realm representation, keyed by field name. */
export type Fields = Record<string, unknown>;

/** Updates the realm by sending its full representation, because Keycloak resets some fields that are omitted. */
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

/**
 * Normalises a field's value for comparison and display. Keycloak returns sets in any order, and treats an empty string
 * or list as no value.
 */
const displayValue = (value: unknown) =>
  (value ?? "").toString() === "" ? "none" : JSON.stringify(Array.isArray(value) ? value.toSorted() : value);

export function differingFields(realm: RealmRepresentation, wanted: Fields): Fields {
  const current = fieldsOf(realm, Object.keys(wanted));
  return Object.fromEntries(
    Object.entries(wanted).filter(([name, value]) => displayValue(current[name]) !== displayValue(value)),
  );
}

export function describeFields(fields: Fields): string {
  return Object.entries(fields)
    .map(([name, value]) => `${name} to ${displayValue(value)}`)
    .join(", ");
}

export function planFields({ admin, realm }: RealmContext, wanted: Fields): Step[] {
  const values = differingFields(realm, wanted);
  if (Object.keys(values).length === 0) return [];
  return [{ description: `Set the realm's ${describeFields(values)}`, apply: () => updateRealm(admin, () => values) }];
}
