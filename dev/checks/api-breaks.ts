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

/** The alternatives that a schema allows, with references followed. */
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

/** What would break a client of the released API: the service must take all that it took, and give all that it gave. */
export function findBreaks(released: Api, current: Api): string[] {
  const breaks: string[] = [];

  function compare(where: string, way: "in" | "out", before: Schema, after: Schema, depth = 0): void {
    const [olds, news] = [variants(released, before), variants(current, after)];
    const [narrow, wide] = way === "in" ? [typesOf(olds), typesOf(news)] : [typesOf(news), typesOf(olds)];
    if (!wide.includes("anything") && narrow.some((type) => !wide.includes(type)))
      breaks.push(`${where} has another type`);
    for (const [index, old] of olds.entries()) {
      const alike = (each: Schema | undefined) => each && `${each.type}` === `${old.type}`;
      const next = alike(news[index]) ? news[index] : news.find(alike);
      // Any JSON is a schema that contains itself.
      if (next && depth < 8) compareAlike(where, way, old, next, depth + 1);
    }
  }

  function compareAlike(where: string, way: "in" | "out", old: Schema, next: Schema, depth: number): void {
    if (old.items && next.items) compare(`${where}[]`, way, old.items, next.items, depth);
    for (const [name, field] of Object.entries(old.properties ?? {})) {
      const kept = next.properties?.[name];
      if (kept) compare(`${where}.${name}`, way, field, kept, depth);
      else breaks.push(`${where}.${name} is gone`);
    }
    const [promised, has] = way === "in" ? [next.required, old.required] : [old.required, next.required];
    for (const name of promised ?? []) {
      if (!has?.includes(name) && next.properties?.[name])
        breaks.push(`${where}.${name} is now ${way === "in" ? "required" : "optional"}`);
    }
    if (way === "out") return;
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
      for (const [status, answer] of Object.entries(old.responses)) {
        if (next.responses[status])
          compare(`${route} ${status}`, "out", bodyOf(answer), bodyOf(next.responses[status]));
        else breaks.push(`${route} no longer answers ${status}`);
      }
    }
  }
  return breaks;
}
