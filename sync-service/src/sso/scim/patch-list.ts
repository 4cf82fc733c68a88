import { type Attribute, findAttribute, readAttributes, readList, readValue, type ScimObject } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Condition } from "./filter.ts";
import type { Operation } from "./operations.ts";

// Applies PATCH operations to a multi-valued attribute, such as `emails`. Each value is parsed and lower-cased only
// once. So an operation costs time proportional to its own size, plus one pass over at most MAX_ELEMENTS elements.

const MAX_ELEMENTS = 1000;
/**
 * The limit on a list's total text. It is needed because a single operation can copy a long string to every element.
 */
const MAX_CHARACTERS = 200_000;

interface Element {
  parts: ScimObject;
  /** The same sub-attributes as `parts`, in lower case, because filters ignore case. */
  lowerCased: ScimObject;
}

function toElement(parts: ScimObject): Element {
  const lowerCased = Object.entries(parts).map(([name, part]) => [name, part?.toString().toLowerCase()]);
  return { parts, lowerCased: Object.fromEntries(lowerCased) };
}

const elementsIn = (list: Attribute, given: unknown) => readList(list, given).map(toElement);

export function applyListPatch(list: Attribute, stored: unknown, operations: Operation[]): ScimObject[] {
  const tooMany = (limit: string) => scimError("tooMany", `${list.name} may have at most ${limit}.`);
  let elements = elementsIn(list, stored);
  for (const operation of operations) {
    const [whole, part] = operation.path;
    elements = (whole?.filter || part ? applyToSome : applyToAll)(list, elements, operation);
    if (elements.length > MAX_ELEMENTS) throw tooMany(`${MAX_ELEMENTS} values`);
  }
  const values = elements.map(({ parts }) => parts);
  const length = values.flatMap(Object.values).reduce((sum, part) => sum + String(part ?? "").length, 0);
  if (length > MAX_CHARACTERS) throw tooMany(`${MAX_CHARACTERS} characters`);
  return values;
}

function applyToAll(list: Attribute, elements: Element[], { op, value }: Operation): Element[] {
  const given = elementsIn(list, value);
  if (op === "replace" || (op === "remove" && value == null)) return given;
  const findGiven = lookupOf(given, list.subAttributes ?? []);
  if (op === "remove") {
    const values = new Set<unknown>(given.flatMap(({ lowerCased }) => lowerCased.value ?? []));
    return elements.filter((each) => !values.has(each.lowerCased.value) && !findGiven(each));
  }
  const added = new Set(given.filter((each) => findGiven(each) === each));
  for (const each of elements) {
    const known = findGiven(each);
    if (known) added.delete(known);
  }
  return withOnePrimary(elements.concat([...added]), [...added]);
}

function applyToSome(list: Attribute, elements: Element[], operation: Operation): Element[] {
  const { op, path, value } = operation;
  const wanted = elementFromFilter(list, path[0]?.filter ?? []);
  const found = Object.entries(wanted.lowerCased).reduce(
    (left, [name, part]) => left.filter(({ lowerCased }) => lowerCased[name] === part),
    elements,
  );
  const removes = op === "remove" || (op === "replace" && value === null);
  if (removes && path.length === 1) return without(elements, found);

  // If the filter matches nothing, create the element. Entra ID sets emails[type eq "work"].value even when the user
  // has no work email yet.
  const created = found.length > 0 || removes ? [] : [wanted];
  const targets = found.concat(created);
  const change = toElement(changeIn(list, operation));
  for (const [name, part] of Object.entries(change.parts)) {
    const lowerCasedPart = change.lowerCased[name];
    for (const each of targets) {
      each.parts[name] = part;
      each.lowerCased[name] = lowerCasedPart;
    }
  }
  const emptied = hasParts(change) ? [] : targets.filter((each) => !hasParts(each));
  return withOnePrimary(without(elements.concat(created), emptied), targets);
}

function without(elements: Element[], removed: Element[]): Element[] {
  const removedSet = new Set(removed);
  return removed.length === 0 ? elements : elements.filter((each) => !removedSet.has(each));
}

function elementFromFilter({ name, subAttributes = [] }: Attribute, filter: Condition[]): Element {
  const parts = readAttributes(subAttributes, Object.fromEntries(filter.map(({ path, value }) => [path, value])));
  if (Object.keys(parts).length < filter.length) throw scimError("invalidPath", `${name} has no such part.`);
  return toElement(parts);
}

/** Returns the sub-attributes that the operation sets. A sub-attribute that it removes has the value undefined. */
function changeIn(list: Attribute, { op, path: [, step], value }: Operation): ScimObject {
  if (!step) return readList(list, value)[0] ?? {};
  const part = findAttribute(list.subAttributes ?? [], step.name);
  return part ? { [part.name]: op === "remove" ? undefined : readValue(part, value) } : {};
}

function hasParts({ parts }: Element): boolean {
  for (const name in parts) if (parts[name] !== undefined) return true;
  return false;
}

/**
 * Returns a function that finds the first of `elements` that equals a given element. It uses nested maps, one level for
 * each sub-attribute, so a lookup does not scan the list.
 */
function lookupOf(elements: Element[], [part, ...others]: Attribute[]): (sought: Element) => Element | undefined {
  if (!part) return () => elements[0];
  const groups = new Map<unknown, Element[]>();
  for (const each of elements) {
    const group = groups.get(each.parts[part.name]);
    if (group) group.push(each);
    else groups.set(each.parts[part.name], [each]);
  }
  const lookups = new Map([...groups].map(([key, group]) => [key, lookupOf(group, others)]));
  return (sought) => lookups.get(sought.parts[part.name])?.(sought);
}

function withOnePrimary(elements: Element[], changed: Element[]): Element[] {
  const primary = changed.findLast(({ parts }) => parts.primary);
  if (!primary) return elements;
  for (const each of elements) {
    if (each === primary || !each.parts.primary) continue;
    each.parts.primary = false;
    each.lowerCased.primary = "false";
  }
  return elements;
}
