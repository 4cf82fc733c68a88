import { z } from "zod";
import { EVENT_TYPES } from "../sync-service/src/mirror/events/types.ts";

const HEADING = "## Types\n";

type Schema = z.core.JSONSchema._JSONSchema;

function typeOf(schema: Schema): string {
  if (typeof schema === "boolean") return "unknown";
  if (schema.enum) return schema.enum.join(", ").replace(/.+/, "one of $&");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.items && !Array.isArray(schema.items)) return `list of ${typeOf(schema.items)}`;
  return schema.format ?? [schema.type].flat().join(" or ");
}

/** The page, with its last section written afresh from the code. */
export function withEventTypes(page: string): string {
  const rows = Object.entries(EVENT_TYPES).map(([type, data]) => {
    const { description, properties = {} } = z.toJSONSchema(data);
    const fields = Object.entries(properties).map(([name, schema]) => `\`${name}\` (${typeOf(schema)})`);
    return `| \`${type}\` | ${description} | ${fields.join(", ")} |`;
  });
  const table = ["| Type | Meaning | More in `data` |", "| --- | --- | --- |", ...rows].join("\n");
  return `${page.split(HEADING)[0]}${HEADING}\n${table}\n`;
}
