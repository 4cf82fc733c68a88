import { type Attribute, isValues, named, readValue, readValues, type Values } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Operation } from "./operations.ts";
import { patchedList } from "./patch-list.ts";

/** The resource after these operations. One on an attribute that is not known does nothing. */
export function patched(known: Attribute[], resource: Values, operations: Operation[]): Values {
  const draft = structuredClone(resource);
  const targets = operations.map((operation) => targetOf(known, operation));
  for (const attribute of known) {
    const own = operations.filter((_, index) => targets[index] === attribute);
    if (!attribute.multiValued) for (const operation of own) apply(attribute, draft, operation);
    else if (own.length > 0) draft[attribute.name] = patchedList(attribute, draft[attribute.name], own);
  }
  return readValues(known, draft);
}

const targetOf = (known: Attribute[], { path }: Operation) => named(known, path[0]?.name ?? "");

function apply(attribute: Attribute, holder: Values, { op, path, value }: Operation): void {
  const { name, subAttributes } = attribute;
  const within = (inner: Operation) => {
    const parts = isValues(holder[name]) ? holder[name] : {};
    const part = targetOf(subAttributes ?? [], inner);
    if (part) apply(part, parts, inner);
    holder[name] = parts;
  };
  if (path.length > 1 && !subAttributes) throw scimError("invalidPath", `${name} has no parts.`);
  else if (path.length > 1) within({ op, path: path.slice(1), value });
  else if (op === "remove") delete holder[name];
  else if (!subAttributes || !isValues(value)) holder[name] = readValue(attribute, value);
  else
    for (const [key, inner] of Object.entries(value))
      within({ op, path: key.split(".").map((name) => ({ name })), value: inner });
}
