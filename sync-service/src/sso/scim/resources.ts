import type { Request } from "express";
import type { Directory } from "../../base/db/generated/client.ts";
import { uuid } from "../../base/http/fields.ts";
import { ENTERPRISE_SCHEMA, propertyOf, type ScimObject } from "./attributes.ts";
import { scimError } from "./errors.ts";
import { type Condition, parseFilter } from "./filter.ts";
import type { Operation } from "./operations.ts";

export const MAX_PAGE = 1000;

/** A page ends early once its JSON exceeds this many characters. RFC 7644 allows fewer results than were requested. */
const MAX_PAGE_CHARACTERS = 4_000_000;

/** One SCIM request: the directory that it is authenticated as, and which attributes it wants in the response. */
export interface ScimCall {
  directory: Directory;
  baseUrl: string;
  wants(attribute: string): boolean;
}

export interface Search {
  conditions: Condition[];
  skip: number;
  take: number;
}

/**
 * The operations on one resource type, users or groups. An id that does not belong to the caller's directory is a 404.
 */
export interface Resources {
  search(call: ScimCall, search: Search): Promise<{ total: number; found: ScimObject[] }>;
  get(call: ScimCall, id: string): Promise<ScimObject>;
  create(call: ScimCall, body: ScimObject): Promise<ScimObject>;
  replace(call: ScimCall, id: string, body: ScimObject): Promise<ScimObject>;
  /** Returns the updated resource, or undefined to respond with 204 No Content. */
  patch(call: ScimCall, id: string, operations: Operation[]): Promise<ScimObject | undefined>;
  remove(call: ScimCall, id: string): Promise<void>;
}

/** Returns only the values that are valid UUIDs, since no other value can be the id of one of our resources. */
export function validUuids(...values: unknown[]): string[] {
  return values.flatMap((value) => uuid.safeParse(value).data ?? []);
}

export function metaOf(
  { baseUrl }: ScimCall,
  resourceType: string,
  row: { id: string; createdAt: Date; updatedAt: Date },
): ScimObject {
  const location = `${baseUrl}/${resourceType}s/${row.id}`;
  return { resourceType, created: row.createdAt, lastModified: row.updatedAt, location };
}

function parameter(query: Request["query"], name: string): string | undefined {
  const value = propertyOf({ ...query }, name);
  return value ? String(value) : undefined;
}

/** Parses the filter and paging parameters. A number that is out of range is clamped, as RFC 7644 specifies. */
export function parseSearch(query: Request["query"]): Search {
  const number = (name: string, fallback: number, min: number, max: number) => {
    const given = parameter(query, name) ?? String(fallback);
    if (!/^[+-]?\d+$/.test(given)) throw scimError("invalidValue", `${name} must be a whole number.`);
    return Math.min(Math.max(Number(given), min), max);
  };
  const filter = parameter(query, "filter");
  return {
    conditions: filter ? parseFilter(filter) : [],
    skip: number("startIndex", 1, 1, 2 ** 31) - 1,
    take: number("count", 100, 0, MAX_PAGE),
  };
}

/**
 * Returns a predicate for which attributes to include in the response, from the `attributes` and `excludedAttributes`
 * parameters. If a sub-attribute is requested, its whole parent attribute is included.
 */
export function attributeFilterOf(query: Request["query"]): ScimCall["wants"] {
  const [only, except] = ["attributes", "excludedAttributes"].map((name) =>
    parameter(query, name)
      ?.toLowerCase()
      .split(",")
      .map((path) => path.trim().replace(/^urn:ietf:params:scim:schemas:core:2\.0:\w+:/, "")),
  );
  const topOf = (path: string) =>
    path.startsWith(ENTERPRISE_SCHEMA.toLowerCase()) ? ENTERPRISE_SCHEMA.toLowerCase() : path.split(/[.[]/)[0];
  const [wanted, unwanted] = [only && new Set(only.map(topOf)), new Set(except)];
  return (attribute) => {
    const name = attribute.toLowerCase();
    if (name === "id" || name === "schemas") return true;
    return (wanted?.has(name) ?? true) && !unwanted.has(name);
  };
}

export async function fillPage(resources: AsyncIterable<ScimObject>): Promise<ScimObject[]> {
  const page: ScimObject[] = [];
  let length = 0;
  for await (const resource of resources) {
    page.push(resource);
    length += JSON.stringify(resource).length;
    if (length > MAX_PAGE_CHARACTERS) break;
  }
  return page;
}

export function listResponse(Resources: ScimObject[], totalResults = Resources.length, startIndex = 1): ScimObject {
  const schemas = ["urn:ietf:params:scim:api:messages:2.0:ListResponse"];
  return { schemas, totalResults, startIndex, itemsPerPage: Resources.length, Resources };
}
