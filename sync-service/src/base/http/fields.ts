import { z } from "zod";
import { isStorable } from "../db/storable.ts";

export const UNSTORABLE = "Must not contain NUL or broken characters";

/** A non-empty string without any character that PostgreSQL cannot store. */
export function text(maxLength = 255): z.ZodString {
  return z.string().min(1).max(maxLength).refine(isStorable, { error: UNSTORABLE });
}

export const uuid = z.guid({ error: "Must be a UUID" }).toLowerCase();
export const timestamp = z.iso.datetime();
export const idParameter = z.object({ id: uuid });

/**
 * A timestamp in a request, with any UTC offset. The year must be 1000 to 9999, which PostgreSQL and JavaScript format
 * in the same way.
 */
export const inputTimestamp = z.iso
  .datetime({ offset: true, abort: true })
  .refine((time) => /^[1-9]\d{3}-/.test(new Date(time).toISOString()), { error: "Must be in the years 1000 to 9999" });

/** A boolean query parameter that defaults to false. */
export const flag = z.stringbool({ truthy: ["true"], falsy: ["false"] }).default(false);
