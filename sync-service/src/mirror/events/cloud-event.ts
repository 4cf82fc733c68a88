import { z } from "zod";
import { timestamp } from "../../base/http/fields.ts";
import { EVENT_TYPES } from "./types.ts";

export const cloudEvent = z
  .object({
    specversion: z.literal("1.0"),
    id: z.string().meta({ description: "The event's id. Pass it as the cursor to read the events after this one." }),
    source: z.string(),
    type: z.string(),
    time: timestamp,
    subject: z
      .uuid()
      .optional()
      .meta({ description: "The user's id, or the tenant's id if the event is not about a user." }),
    tenantid: z.uuid().optional(),
    version: z.number().int().optional().meta({ description: "The user's version after the change." }),
    datacontenttype: z.literal("application/json"),
    data: z.record(z.string(), z.unknown()),
  })
  .meta({ id: "Event" });

export type CloudEvent = z.output<typeof cloudEvent>;

export function typesMatching(patterns: string[]): string[] {
  const matches = (type: string, pattern: string) =>
    pattern.endsWith("*") ? type.startsWith(pattern.slice(0, -1)) : type === pattern;
  return Object.keys(EVENT_TYPES).filter((type) => patterns.some((pattern) => matches(type, pattern)));
}

/**
 * An event type, or a prefix followed by `*`. A pattern that matches no known type is rejected, because a typo would
 * otherwise silently match nothing.
 */
export const typePattern = z
  .string()
  .trim()
  .refine((pattern) => typesMatching([pattern]).length > 0, {
    error: "Must be a type of event, or the start of some with a *",
  });
