interface Schema {
  $ref?: string;
  type?: string | string[];
  enum?: unknown[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  default?: unknown;
  maximum?: number;
  maxLength?: number;
  maxItems?: number;
}

type Content = { content?: Record<string, { schema: Schema }> };

interface Operation {
  parameters?: { name: string; required?: boolean; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
}

export interface Api {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

/** Resolves a schema's `$ref`, and flattens its `anyOf` or `oneOf` into a list of alternatives. */
function variants({ components }: Api, schema: Schema): Schema[] {
  const target = schema.$ref ? (components.schemas[schema.$ref.replace(/.*\//, "")] ?? {}) : schema;
  return (target.anyOf ?? target.oneOf)?.flatMap((each) => variants({ components, paths: {} }, each)) ?? [target];
}

const typesOf = (schemas: Schema[]) => schemas.flatMap(({ type = "anything" }) => type);
const bodyOf = (part: Content | undefined): Schema =>
  Object.values(part?.content ?? {})[0]?.schema ?? { type: "object" };

function parametersOf({ parameters = [] }: Operation): Schema {
  return {
    properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
}

/**
 * Lists the differences between two OpenAPI documents that would break a client of the released one. The current API
 * must accept every request that it accepted before, and return every field that it returned before.
 */
export function findBreakingChanges(released: Api, current: Api): string[] {
  const breaks: string[] = [];

  function compare(where: string, direction: "in" | "out", before: Schema, after: Schema, depth = 0): void {
    const [olds, news] = [variants(released, before), variants(current, after)];
    const [narrow, wide] = direction === "in" ? [typesOf(olds), typesOf(news)] : [typesOf(news), typesOf(olds)];
    if (!wide.includes("anything") && narrow.some((type) => !wide.includes(type)))
      breaks.push(`${where} has another type`);
    for (const [index, old] of olds.entries()) {
      const hasSameType = (each: Schema | undefined) => each && `${each.type}` === `${old.type}`;
      const next = hasSameType(news[index]) ? news[index] : news.find(hasSameType);
      // Limit the depth, because the schema for "any JSON value" is recursive.
      if (next && depth < 8) compareSameType(where, direction, old, next, depth + 1);
    }
  }

  function compareSameType(where: string, direction: "in" | "out", old: Schema, next: Schema, depth: number): void {
    if (old.items && next.items) compare(`${where}[]`, direction, old.items, next.items, depth);
    for (const [name, field] of Object.entries(old.properties ?? {})) {
      const newField = next.properties?.[name];
      if (newField) compare(`${where}.${name}`, direction, field, newField, depth);
      else breaks.push(`${where}.${name} is gone`);
    }
    const [expected, guaranteed] = direction === "in" ? [next.required, old.required] : [old.required, next.required];
    for (const name of expected ?? []) {
      if (!guaranteed?.includes(name) && next.properties?.[name])
        breaks.push(`${where}.${name} is now ${direction === "in" ? "required" : "optional"}`);
    }
    if (direction === "out") return;
    const lowered = (["maximum", "maxLength", "maxItems"] as const).some(
      (limit) => (next[limit] ?? Infinity) < (old[limit] ?? Infinity),
    );
    if (lowered || (next.enum && !old.enum?.every((value) => next.enum?.includes(value))))
      breaks.push(`${where} takes less`);
    if (JSON.stringify(old.default) !== JSON.stringify(next.default) && old.default !== undefined)
      breaks.push(`${where} has another default`);
  }

  for (const [path, methods] of Object.entries(released.paths)) {
    for (const [method, old] of Object.entries(methods)) {
      const [route, next] = [`${method.toUpperCase()} ${path}`, current.paths[path]?.[method]];
      if (!next) {
        breaks.push(`${route} is gone`);
        continue;
      }
      compare(`${route} parameters`, "in", parametersOf(old), parametersOf(next));
      compare(`${route} body`, "in", bodyOf(old.requestBody), bodyOf(next.requestBody));
      for (const [status, response] of Object.entries(old.responses)) {
        if (next.responses[status])
          compare(`${route} ${status}`, "out", bodyOf(response), bodyOf(next.responses[status]));
        else breaks.push(`${route} no longer answers ${status}`);
      }
    }
  }
  return breaks;
}
