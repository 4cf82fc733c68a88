import {
  type Attribute,
  findAttribute,
  isScimObject,
  readAttributes,
  readValue,
  type ScimObject,
} from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Operation } from "./operations.ts";
import { applyListPatch } from "./patch-list.ts";

/**
 * Returns a copy of the resource with the PATCH operations applied. An operation on an unknown attribute is ignored.
 */
export function applyPatch(known: Attribute[], resource: ScimObject, operations: Operation[]): ScimObject {
  const draft = structuredClone(resource);
  const targets = operations.map((operation) => targetOf(known, operation));
  for (const attribute of known) {
    const forAttribute = operations.filter((_, index) => targets[index] === attribute);
    if (!attribute.multiValued) for (const operation of forAttribute) apply(attribute, draft, operation);
    else if (forAttribute.length > 0)
      draft[attribute.name] = applyListPatch(attribute, draft[attribute.name], forAttribute);
  }
  return readAttributes(known, draft);
}

const targetOf = (known: Attribute[], { path }: Operation) => findAttribute(known, path[0]?.name ?? "");

function apply(attribute: Attribute, parent: ScimObject, { op, path, value }: Operation): void {
  const { name, subAttributes } = attribute;
  const applyToPart = (inner: Operation) => {
    const parts = isScimObject(parent[name]) ? parent[name] : {};
    const part = targetOf(subAttributes ?? [], inner);
    if (part) apply(part, parts, inner);
    parent[name] = parts;
  };
  if (path.length > 1 && !subAttributes) throw scimError("invalidPath", `${name} has no parts.`);
  else if (path.length > 1) applyToPart({ op, path: path.slice(1), value });
  else if (op === "remove") delete parent[name];
  else if (!subAttributes || !isScimObject(value)) parent[name] = readValue(attribute, value);
  else
    for (const [key, inner] of Object.entries(value))
      applyToPart({ op, path: key.split(".").map((name) => ({ name })), value: inner });
}
