import { z } from "zod";
import { EVENT_TYPES } from "../../sync-service/src/mirror/events/types.ts";
import { typeOf } from "./json-schema.ts";
import { code, requireDescription, table } from "./markdown.ts";

export function eventTypes(): string {
  const rows = Object.entries(EVENT_TYPES).map(([type, data]) => {
    const { description, properties = {} } = z.toJSONSchema(data);
    const fields = Object.entries(properties).map(([name, schema]) => `${code(name)} (${typeOf(schema)})`);
    return [code(type), requireDescription(type, description), fields.join(", ")];
  });
  return table(["Type", "Meaning", "Further fields of `data`"], rows);
}
