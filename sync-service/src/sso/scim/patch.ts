import { isDeepStrictEqual } from "node:util";
import { type Attribute, isValues, named, readList, readValue, readValues, type Values } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Operation } from "./operations.ts";

const MAX_ELEMENTS = 1000;

/** The resource after these operations. One on an attribute that is not known does nothing. */
export function patched(known: Attribute[], resource: Values, operations: Operation[]): Values {
  const draft = structuredClone(resource);
  for (const operation of operations) apply(known, draft, operation);
  return readValues(known, draft);
}

function apply(known: Attribute[], holder: Values, operation: Operation): void {
  const { op, path, value } = operation;
  const attribute = named(known, path[0]?.name ?? "");
  if (!attribute) return;
  const { name, subAttributes } = attribute;
  const within = (inner: Operation) => {
    const parts = isValues(holder[name]) ? holder[name] : {};
    apply(subAttributes ?? [], parts, inner);
    holder[name] = parts;
  };
  if (attribute.multiValued) holder[name] = applyToList(attribute, readList(attribute, holder[name]), operation);
  else if (path.length > 1 && !subAttributes) throw scimError("invalidPath", `${name} has no parts.`);
  else if (path.length > 1) within({ op, path: path.slice(1), value });
  else if (op === "remove") delete holder[name];
  else if (!subAttributes || !isValues(value)) holder[name] = readValue(attribute, value);
  else
    for (const [key, inner] of Object.entries(value))
      within({ op, path: key.split(".").map((name) => ({ name })), value: inner });
}

const isSame = (one: unknown, other: unknown) => String(one).toLowerCase() === String(other).toLowerCase();

function applyToList(attribute: Attribute, elements: Values[], { op, path, value }: Operation): Values[] {
  const { name, subAttributes: parts = [] } = attribute;
  const [filter, part] = [path[0]?.filter, path.slice(1)];
  const removes = op === "remove" || (op === "replace" && value === null);
  if (elements.length > MAX_ELEMENTS) throw scimError("tooMany", `${name} may have at most ${MAX_ELEMENTS} values.`);

  if (!filter && part.length === 0) {
    const given = readList(attribute, value);
    if (op === "replace") return given;
    if (removes) return value == null ? [] : elements.filter((old) => !given.some((each) => isSameEntry(old, each)));
    const added = given.filter((each) => !elements.some((old) => isDeepStrictEqual(old, each)));
    return withOnePrimary([...elements, ...added], added);
  }

  const wanted = readValues(parts, Object.fromEntries((filter ?? []).map(({ path, value }) => [path, value])));
  if (Object.keys(wanted).length < (filter?.length ?? 0)) throw scimError("invalidPath", `${name} has no such part.`);
  const found = elements.filter((each) => Object.entries(wanted).every(([key, value]) => isSame(each[key], value)));
  if (removes && part.length === 0) return elements.filter((each) => !found.includes(each));
  // Entra sets emails[type eq "work"].value also where there is no such element yet.
  const made = found.length > 0 || removes ? [] : [wanted];
  const meant = [...found, ...made];
  for (const element of meant)
    if (part.length > 0) apply(parts, element, { op, path: part, value });
    else Object.assign(element, readList(attribute, value)[0]);
  return withOnePrimary([...elements, ...made], meant);
}

function isSameEntry(held: Values, given: Values): boolean {
  return "value" in given ? isSame(held.value, given.value) : isDeepStrictEqual(held, given);
}

function withOnePrimary(elements: Values[], changed: Values[]): Values[] {
  const primary = changed.findLast((each) => each.primary);
  return elements.map((each) => (primary && each !== primary && each.primary ? { ...each, primary: false } : each));
}
