import { type Attribute, named, readList, readValue, readValues, type Values } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Condition } from "./filter.ts";
import type { Operation } from "./operations.ts";

// A PATCH of a multi-valued attribute. Each value is read and lower-cased once, so an operation costs its own length
// and one quick pass over the elements, whose number is limited.

const MAX_ELEMENTS = 1000;
/** One operation can copy a long text to every element. */
const MAX_CHARACTERS = 200_000;

interface Element {
  parts: Values;
  /** In lower case, as filters compare them. */
  folded: Values;
}

function toElement(parts: Values): Element {
  const folded = Object.entries(parts).map(([name, part]) => [name, part?.toString().toLowerCase()]);
  return { parts, folded: Object.fromEntries(folded) };
}

const elementsIn = (list: Attribute, given: unknown) => readList(list, given).map(toElement);

export function patchedList(list: Attribute, stored: unknown, operations: Operation[]): Values[] {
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
    const values = new Set<unknown>(given.flatMap(({ folded }) => folded.value ?? []));
    return elements.filter((each) => !values.has(each.folded.value) && !findGiven(each));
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
  const wanted = wantedBy(list, path[0]?.filter ?? []);
  const found = Object.entries(wanted.folded).reduce(
    (left, [name, part]) => left.filter(({ folded }) => folded[name] === part),
    elements,
  );
  const removes = op === "remove" || (op === "replace" && value === null);
  if (removes && path.length === 1) return without(elements, found);

  // Entra sets emails[type eq "work"].value also where there is no such element yet.
  const made = found.length > 0 || removes ? [] : [wanted];
  const meant = found.concat(made);
  const change = toElement(changeIn(list, operation));
  for (const [name, part] of Object.entries(change.parts)) {
    const foldedPart = change.folded[name];
    for (const each of meant) {
      each.parts[name] = part;
      each.folded[name] = foldedPart;
    }
  }
  const emptied = hasParts(change) ? [] : meant.filter((each) => !hasParts(each));
  return withOnePrimary(without(elements.concat(made), emptied), meant);
}

function without(elements: Element[], gone: Element[]): Element[] {
  const isGone = new Set(gone);
  return gone.length === 0 ? elements : elements.filter((each) => !isGone.has(each));
}

function wantedBy({ name, subAttributes = [] }: Attribute, filter: Condition[]): Element {
  const parts = readValues(subAttributes, Object.fromEntries(filter.map(({ path, value }) => [path, value])));
  if (Object.keys(parts).length < filter.length) throw scimError("invalidPath", `${name} has no such part.`);
  return toElement(parts);
}

/** The parts that an operation sets. One that it removes is undefined. */
function changeIn(list: Attribute, { op, path: [, step], value }: Operation): Values {
  if (!step) return readList(list, value)[0] ?? {};
  const part = named(list.subAttributes ?? [], step.name);
  return part ? { [part.name]: op === "remove" ? undefined : readValue(part, value) } : {};
}

function hasParts({ parts }: Element): boolean {
  for (const name in parts) if (parts[name] !== undefined) return true;
  return false;
}

/** Finds the first of the elements that equals a given one, by a map for each part. */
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
    each.folded.primary = "false";
  }
  return elements;
}
