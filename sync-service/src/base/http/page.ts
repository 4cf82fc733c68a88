import { z } from "zod";

const CURSOR_ERROR = "Must be the nextCursor of an earlier page";

export const pageQuery = {
  limit: z.coerce.number().int().min(1).max(1000).default(50),
  cursor: z.guid({ error: CURSOR_ERROR }).optional().meta({ description: "The nextCursor of the page before." }),
};

export interface PageRequest {
  limit: number;
  cursor?: string | undefined;
}

export interface Page<Item> {
  data: Item[];
  nextCursor: string | null;
}

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({ data: z.array(item), nextCursor: z.string().nullable() });
}

/** Takes up to `limit + 1` rows: the one too many shows that there is another page. */
export function toPage<Item>(rows: Item[], limit: number, cursorOf: (row: Item) => string): Page<Item> {
  const last = rows[limit - 1];
  return { data: rows.slice(0, limit), nextCursor: rows.length > limit && last ? cursorOf(last) : null };
}
