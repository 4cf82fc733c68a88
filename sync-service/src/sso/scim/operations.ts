import { ENTERPRISE, ENTERPRISE_SCHEMA, findAttribute, isScimObject, propertyOf } from "./attributes.ts";
import { scimError } from "./errors.ts";
import { type Condition, parseFilter } from "./filter.ts";

const MAX_OPERATIONS = 5000;

export interface PathSegment {
  name: string;
  /** Selects which elements of a multi-valued attribute the operation applies to. */
  filter?: Condition[];
}

export interface Operation {
  op: "add" | "replace" | "remove";
  /** The path is empty if it names an attribute of a schema that we do not support. */
  path: PathSegment[];
  value: unknown;
}

export function parsePath(text: string): PathSegment[] {
  const path = text.trim().replace(/^urn:ietf:params:scim:schemas:core:2\.0:(User|Group)[:.]/i, "");
  const extension = { name: ENTERPRISE_SCHEMA };
  if (path.toLowerCase().startsWith(ENTERPRISE_SCHEMA.toLowerCase())) {
    const rest = path.slice(ENTERPRISE_SCHEMA.length + 1);
    return rest ? [extension, ...parseSegments(rest)] : [extension];
  }
  if (/^urn:/i.test(path)) return [];
  const steps = parseSegments(path);
  // Older Entra ID apps send enterprise attributes such as `manager` without the schema URN.
  return findAttribute(ENTERPRISE, steps[0]?.name ?? "") ? [extension, ...steps] : steps;
}

const unreadablePath = () => scimError("invalidPath", "A path cannot be read.");

function parseSegments(path: string): PathSegment[] {
  const [, name, filter, part] = /^([\w$-]+)(?:\[(.+)\])?(?:\.([\w$-]+))?$/s.exec(path) ?? [];
  if (!name) throw unreadablePath();
  return [{ name, ...(filter && { filter: parseFilter(filter) }) }, ...(part ? [{ name: part }] : [])];
}

/**
 * Parses the operations in a PATCH body. An operation without a path becomes one operation for each key of its value.
 */
export function parseOperations(body: unknown): Operation[] {
  const given = propertyOf(body, "Operations");
  if (!Array.isArray(given)) throw scimError("invalidSyntax", "Operations must be a list.");
  return withinLimit(withinLimit(given).flatMap(expand)).map((each) => ({ ...each, path: parsePath(each.path) }));
}

function withinLimit<Item>(operations: Item[]): Item[] {
  if (operations.length > MAX_OPERATIONS)
    throw scimError("tooMany", `There may be at most ${MAX_OPERATIONS} operations.`);
  return operations;
}

function expand(given: unknown): (Omit<Operation, "path"> & { path: string })[] {
  const [name, path, value] = ["op", "path", "value"].map((member) => propertyOf(given, member));
  const op = (["add", "replace", "remove"] as const).find(
    (op) => typeof name === "string" && op === name.toLowerCase(),
  );
  if (!op) throw scimError("invalidSyntax", "op must be add, replace or remove.");
  if (op !== "remove" && value === undefined) throw scimError("invalidValue", `${op} needs a value.`);
  if (path && typeof path === "string") return [{ op, path, value }];
  if (path) throw unreadablePath();
  if (op === "remove") throw scimError("noTarget", "remove needs a path.");
  if (!isScimObject(value)) throw scimError("invalidValue", "Without a path, the value must be an object.");
  return withinLimit(Object.keys(value)).map((key) => ({ op, path: key, value: value[key] }));
}
