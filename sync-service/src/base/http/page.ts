import { z } from "zod";

const CURSOR_ERROR = "Must be the nextCursor of an earlier page";

export const pageQuery = {
  limit: z.coerce.number().int().min(1).max(1000).default(50),
  cursor: z.guid({ error: CURSOR_ERROR }).optional().meta({ description: "The nextCursor of the previous page." }),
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

/** Builds a page from a query that fetched up to `limit + 1` rows. The extra row shows that there is a next page. */
export function toPage<Item>(rows: Item[], limit: number, cursorOf: (row: Item) => string): Page<Item> {
  const last = rows[limit - 1];
  return { data: rows.slice(0, limit), nextCursor: rows.length > limit && last ? cursorOf(last) : null };
}
