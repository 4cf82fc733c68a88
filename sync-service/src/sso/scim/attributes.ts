import { scimError } from "./errors.ts";

export const USER_SCHEMA = "urn:ietf:params:scim:schemas:core:2.0:User";
export const GROUP_SCHEMA = "urn:ietf:params:scim:schemas:core:2.0:Group";
export const ENTERPRISE_SCHEMA = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

export type ScimObject = Record<string, unknown>;

export interface Attribute {
  name: string;
  type: "string" | "boolean" | "complex";
  multiValued?: boolean;
  subAttributes?: Attribute[];
}

const stringAttributes = (...names: string[]): Attribute[] => names.map((name) => ({ name, type: "string" }));
const complex = (name: string, subAttributes: Attribute[]): Attribute => ({ name, type: "complex", subAttributes });
const list = (name: string, parts = stringAttributes("value", "display")): Attribute => ({
  ...complex(name, [...parts, ...stringAttributes("type"), { name: "primary", type: "boolean" }]),
  multiValued: true,
});

export const ENTERPRISE: Attribute[] = [
  ...stringAttributes("employeeNumber", "costCenter", "organization", "division", "department"),
  complex("manager", stringAttributes("value", "$ref", "displayName")),
];

/** The user attributes that are stored. Any other attribute is dropped, and `password` is left out on purpose. */
export const USER: Attribute[] = [
  ...stringAttributes("userName", "externalId", "displayName", "nickName", "profileUrl", "title", "userType"),
  ...stringAttributes("preferredLanguage", "locale", "timezone"),
  { name: "active", type: "boolean" },
  complex(
    "name",
    stringAttributes("formatted", "familyName", "givenName", "middleName", "honorificPrefix", "honorificSuffix"),
  ),
  ...["emails", "phoneNumbers", "ims", "photos", "entitlements", "roles", "x509Certificates"].map((name) => list(name)),
  list("addresses", stringAttributes("formatted", "streetAddress", "locality", "region", "postalCode", "country")),
  complex(ENTERPRISE_SCHEMA, ENTERPRISE),
];

export const MEMBERS: Attribute = { ...complex("members", stringAttributes("value", "display")), multiValued: true };

export const GROUP: Attribute[] = [...stringAttributes("displayName", "externalId"), MEMBERS];

export function findAttribute(known: Attribute[], name: string): Attribute | undefined {
  const sought = name.toLowerCase();
  return known.find((each) => each.name.length === sought.length && each.name.toLowerCase() === sought);
}

export function isScimObject(value: unknown): value is ScimObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Returns the object's property with this name, ignoring case, as SCIM requires. */
export function propertyOf(object: unknown, name: string): unknown {
  return Object.entries(isScimObject(object) ? object : {}).find(
    ([key]) => key.toLowerCase() === name.toLowerCase(),
  )?.[1];
}

/** Normalises a SCIM object. Known attributes get their canonical name and type. Unknown and empty ones are dropped. */
export function readAttributes(known: Attribute[], given: ScimObject): ScimObject {
  const entries = Object.entries(given).flatMap(([name, value]) => {
    const attribute = findAttribute(known, name);
    const read = attribute && readValue(attribute, value);
    return attribute && read !== undefined ? [[attribute.name, read]] : [];
  });
  return Object.fromEntries(entries);
}

export function readList(attribute: Attribute, given: unknown): ScimObject[] {
  return [given]
    .flat()
    .map((each) => readValue({ ...attribute, multiValued: false }, each))
    .filter(isScimObject);
}

/**
 * Converts a value to the attribute's type. This is lenient, because real SCIM clients send a single value in an array,
 * a list as one object, a boolean as a string, and a manager as a bare id.
 */
export function readValue(attribute: Attribute, given: unknown): unknown {
  const { name, type, multiValued, subAttributes = [] } = attribute;
  if (multiValued) {
    const values = readList(attribute, given);
    return values.length > 0 ? values : undefined;
  }
  const value = Array.isArray(given) && given.length <= 1 ? given[0] : given;
  if (value === null || value === undefined) return undefined;
  if (type === "complex" && isScimObject(value)) {
    const parts = readAttributes(subAttributes, value);
    return Object.keys(parts).length > 0 ? parts : undefined;
  }
  if (type === "complex" && typeof value === "string" && findAttribute(subAttributes, "value"))
    return value ? { value } : undefined;
  const text = typeof value === "object" ? undefined : String(value);
  if (type === "boolean" && /^(true|false)$/i.test(text ?? "")) return text?.toLowerCase() === "true";
  if (type === "string" && text !== undefined) return text;
  throw scimError("invalidValue", `${name} must be ${type === "complex" ? "an object" : `a ${type}`}.`);
}

const MAX_KEY_LENGTH = 500;

/**
 * Reads a string attribute that resources are looked up by, and checks its length. Returns null if it is blank or
 * absent.
 */
export function readKey(values: ScimObject, name: string): string | null {
  const value = values[name];
  if (typeof value !== "string" || !value.trim()) return null;
  if (value.length > MAX_KEY_LENGTH)
    throw scimError("invalidValue", `${name} may have at most ${MAX_KEY_LENGTH} characters.`);
  return value;
}

export function readRequiredKey(values: ScimObject, name: string): string {
  const key = readKey(values, name);
  if (key === null) throw scimError("invalidValue", `${name} is required.`);
  return key;
}
