import { z } from "zod";
import { configSchema } from "../../sync-service/src/accounts/config-schema.ts";
import { isSchema, type Schema, typeOf } from "./json-schema.ts";
import { code, requireDescription, table } from "./markdown.ts";

interface Key {
  path: string;
  schema: Schema;
  isRequired: boolean;
}

/** Lists the keys directly below a value. In a map whose keys the reader chooses, `<name>` stands for such a key. */
function keysBelow(schema: unknown, prefix: string): Key[] {
  if (!isSchema(schema)) return [];
  if (schema.anyOf) return schema.anyOf.flatMap((choice) => keysBelow(choice, prefix));
  if (!schema.properties) return keysBelow(schema.additionalProperties, `${prefix}<name>.`);
  return Object.entries(schema.properties).flatMap(([name, property]) =>
    isSchema(property) ? { path: prefix + name, schema: property, isRequired: !!schema.required?.includes(name) } : [],
  );
}

function defaultOf({ schema, isRequired }: Key): string {
  if (isRequired) return "Required";
  return schema.default === undefined ? "Optional" : code(JSON.stringify(schema.default));
}

/** An optional key may also be left empty in YAML, which gives null. The reference does not repeat that for each. */
const typeOfKey = ({ schema }: Key) => typeOf(schema).replace(" or null", "").replace("object", "map");

function sectionFor(key: Key): string {
  const rows = [key, ...keysBelow(key.schema, `${key.path}.`)].map((each) => [
    code(each.path),
    typeOfKey(each),
    defaultOf(each),
    requireDescription(each.path, each.schema.description),
  ]);
  return `### ${key.path}\n\n${table(["Key", "Type", "Default", "Meaning"], rows)}`;
}

export function configKeys(): string {
  const schema = z.toJSONSchema(configSchema("."), { io: "input" });
  return keysBelow(schema, "").map(sectionFor).join("\n\n");
}
