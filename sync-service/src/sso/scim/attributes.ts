import { scimError } from "./errors.ts";

export const USER_SCHEMA = "urn:ietf:params:scim:schemas:core:2.0:User";
export const GROUP_SCHEMA = "urn:ietf:params:scim:schemas:core:2.0:Group";
export const ENTERPRISE_SCHEMA = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

export type Values = Record<string, unknown>;

export interface Attribute {
  name: string;
  type: "string" | "boolean" | "complex";
  multiValued?: boolean;
  subAttributes?: Attribute[];
}

const texts = (...names: string[]): Attribute[] => names.map((name) => ({ name, type: "string" }));
const complex = (name: string, subAttributes: Attribute[]): Attribute => ({ name, type: "complex", subAttributes });
const list = (name: string, parts = texts("value", "display")): Attribute => ({
  ...complex(name, [...parts, ...texts("type"), { name: "primary", type: "boolean" }]),
  multiValued: true,
});

export const ENTERPRISE: Attribute[] = [
  ...texts("employeeNumber", "costCenter", "organization", "division", "department"),
  complex("manager", texts("value", "$ref", "displayName")),
];

/** All that is kept of a user. `password` is left out on purpose. */
export const USER: Attribute[] = [
  ...texts("userName", "externalId", "displayName", "nickName", "profileUrl", "title", "userType"),
  ...texts("preferredLanguage", "locale", "timezone"),
  { name: "active", type: "boolean" },
  complex("name", texts("formatted", "familyName", "givenName", "middleName", "honorificPrefix", "honorificSuffix")),
  ...["emails", "phoneNumbers", "ims", "photos", "entitlements", "roles", "x509Certificates"].map((name) => list(name)),
  list("addresses", texts("formatted", "streetAddress", "locality", "region", "postalCode", "country")),
  complex(ENTERPRISE_SCHEMA, ENTERPRISE),
];

export const MEMBERS: Attribute = { ...complex("members", texts("value", "display")), multiValued: true };

export const GROUP: Attribute[] = [...texts("displayName", "externalId"), MEMBERS];

export function named(known: Attribute[], name: string): Attribute | undefined {
  const sought = name.toLowerCase();
  return known.find((each) => each.name.length === sought.length && each.name.toLowerCase() === sought);
}

export function isValues(value: unknown): value is Values {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The member of this name, in whatever case it was sent. */
export function memberOf(holder: unknown, name: string): unknown {
  return Object.entries(isValues(holder) ? holder : {}).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

/** The known attributes under their proper names, each in its proper shape, and none that is empty. */
export function readValues(known: Attribute[], given: Values): Values {
  const entries = Object.entries(given).flatMap(([name, value]) => {
    const attribute = named(known, name);
    const read = attribute && readValue(attribute, value);
    return attribute && read !== undefined ? [[attribute.name, read]] : [];
  });
  return Object.fromEntries(entries);
}

export function readList(attribute: Attribute, given: unknown): Values[] {
  return [given]
    .flat()
    .map((each) => readValue({ ...attribute, multiValued: false }, each))
    .filter(isValues);
}

/** Directories send one value in an array, a list as one object, a boolean as text, and a manager as a bare id. */
export function readValue(attribute: Attribute, given: unknown): unknown {
  const { name, type, multiValued, subAttributes = [] } = attribute;
  if (multiValued) {
    const values = readList(attribute, given);
    return values.length > 0 ? values : undefined;
  }
  const value = Array.isArray(given) && given.length <= 1 ? given[0] : given;
  if (value === null || value === undefined) return undefined;
  if (type === "complex" && isValues(value)) {
    const parts = readValues(subAttributes, value);
    return Object.keys(parts).length > 0 ? parts : undefined;
  }
  if (type === "complex" && typeof value === "string" && named(subAttributes, "value"))
    return value ? { value } : undefined;
  const text = typeof value === "object" ? undefined : String(value);
  if (type === "boolean" && /^(true|false)$/i.test(text ?? "")) return text?.toLowerCase() === "true";
  if (type === "string" && text !== undefined) return text;
  throw scimError("invalidValue", `${name} must be ${type === "complex" ? "an object" : `a ${type}`}.`);
}

const MAX_NAME = 500;

/** A text that resources are looked up by. */
export function keyIn(values: Values, name: string): string | null {
  const value = values[name];
  if (typeof value !== "string" || !value.trim()) return null;
  if (value.length > MAX_NAME) throw scimError("invalidValue", `${name} may have at most ${MAX_NAME} characters.`);
  return value;
}

export function requiredKeyIn(values: Values, name: string): string {
  const key = keyIn(values, name);
  if (key === null) throw scimError("invalidValue", `${name} is required.`);
  return key;
}
