import { type Attribute, isValues, named, readValue, readValues, type Values } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Operation } from "./operations.ts";
import { patchedList } from "./patch-list.ts";

/**
 * Returns a copy of the resource with the PATCH operations applied. An operation on an unknown attribute is ignored.
 */
export function patched(known: Attribute[], resource: Values, operations: Operation[]): Values {
  const draft = structuredClone(resource);
  const targets = operations.map((operation) => targetOf(known, operation));
  for (const attribute of known) {
    const forAttribute = operations.filter((_, index) => targets[index] === attribute);
    if (!attribute.multiValued) for (const operation of forAttribute) apply(attribute, draft, operation);
    else if (forAttribute.length > 0)
      draft[attribute.name] = patchedList(attribute, draft[attribute.name], forAttribute);
  }
  return readValues(known, draft);
}

const targetOf = (known: Attribute[], { path }: Operation) => named(known, path[0]?.name ?? "");

function apply(attribute: Attribute, parent: Values, { op, path, value }: Operation): void {
  const { name, subAttributes } = attribute;
  const applyToPart = (inner: Operation) => {
    const parts = isValues(parent[name]) ? parent[name] : {};
    const part = targetOf(subAttributes ?? [], inner);
    if (part) apply(part, parts, inner);
    parent[name] = parts;
  };
  if (path.length > 1 && !subAttributes) throw scimError("invalidPath", `${name} has no parts.`);
  else if (path.length > 1) applyToPart({ op, path: path.slice(1), value });
  else if (op === "remove") delete parent[name];
  else if (!subAttributes || !isValues(value)) parent[name] = readValue(attribute, value);
  else
    for (const [key, inner] of Object.entries(value))
      applyToPart({ op, path: key.split(".").map((name) => ({ name })), value: inner });
}
