import { type Filter, parse } from "scim2-parse-filter";
import { isStorable } from "../../base/db/storable.ts";
import { scimError } from "./errors.ts";

const MAX_LENGTH = 1000;

export interface Condition {
  /** In lower case and without its schema, like `emails.value`. */
  path: string;
  value: string;
}

function flatten(filter: Filter, within = ""): Condition[] {
  if (filter.op === "and") return filter.filters.flatMap((each) => flatten(each, within));
  if (filter.op === "[]") return flatten(filter.valFilter, `${filter.attrPath}.`);
  if (filter.op !== "eq") throw scimError("invalidFilter", "A filter can use only eq and and.");
  return [{ path: (within + filter.attrPath).replace(/^urn:.*:/i, "").toLowerCase(), value: String(filter.compValue) }];
}

function parsed(text: string): Filter {
  if (text.length > MAX_LENGTH) throw scimError("invalidFilter", `A filter may have at most ${MAX_LENGTH} characters.`);
  try {
    return parse(text.trim());
  } catch {
    throw scimError("invalidFilter", "The filter cannot be read.");
  }
}

/** What must all hold. */
export function conditionsIn(text: string): Condition[] {
  const conditions = flatten(parsed(text));
  if (!conditions.every(({ value }) => isStorable(value))) throw scimError("invalidFilter", "The filter has a NUL.");
  return conditions;
}

/** Each condition in the terms of one table. */
export function translate<Where>(conditions: Condition[], by: Record<string, (value: string) => Where>): Where[] {
  return conditions.map(({ path, value }) => {
    const where = Object.hasOwn(by, path) ? by[path] : undefined;
    if (!where) throw scimError("invalidFilter", `A filter can ask only for: ${Object.keys(by).join(", ")}.`);
    return where(value);
  });
}
