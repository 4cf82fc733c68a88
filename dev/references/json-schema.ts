import type { z } from "zod";
import { code } from "./markdown.ts";

export type Schema = z.core.JSONSchema.JSONSchema;

/** JSON Schema also allows `true` and `false` as schemas, and a list of schemas under `items`. */
export const isSchema = (value: unknown): value is Schema =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Describes a schema's type in words, such as "list of string". */
export function typeOf(schema: unknown): string {
  if (!isSchema(schema) || schema.$ref) return "any value";
  if (schema.enum) return `one of ${schema.enum.map((value) => code(`${value}`)).join(", ")}`;
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].join(" or ");
  if (schema.type === "array") return `list of ${typeOf(schema.items)}`;
  return schema.format ?? [schema.type].flat().join(" or ");
}
