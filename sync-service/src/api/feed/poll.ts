import { z } from "zod";
import { uuid } from "../../base/http/fields.ts";
import { pageQuery } from "../../base/http/page.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { type CloudEvent, typePattern } from "../../mirror/events/cloud-event.ts";
import { EVENT_RETENTION_DAYS, type Feed } from "../../mirror/events/feed.ts";
import type { EventFilter } from "../../mirror/events/read.ts";
import type { Reader } from "../access/guards.ts";

/**
 * How many feed positions a request scans for a matching event before it returns an empty page. A request that is
 * waiting (long polling) scans further.
 */
const MAX_SCANNED_POSITIONS = 1_000_000;

export const feedQuery = z.strictObject({
  cursor: z
    .string()
    .regex(/^(now|\d{1,15})$/, { error: "Must be now, or the nextCursor of an earlier page" })
    .optional()
    .meta({
      description: "Without a cursor, the feed starts at the oldest stored event. `now` skips all past events.",
    }),
  types: z
    .string()
    .transform((list) => list.split(","))
    .pipe(z.array(typePattern))
    .optional()
    .meta({ description: "Comma-separated event types or prefixes, like auth.user.merged.v1,auth.membership.*" }),
  tenantId: uuid.optional(),
  limit: pageQuery.limit,
  wait: z.coerce
    .number()
    .min(0)
    .max(60)
    .default(0)
    .meta({ description: "How many seconds to wait for an event if there is none yet." }),
});

function cursorExpired(): Problem {
  return new Problem(
    410,
    "CURSOR_EXPIRED",
    `This cursor is over ${EVENT_RETENTION_DAYS} days old, or the feed was reset. Take cursor=now, and list the users again.`,
  );
}

/** Returns the next page of events. If there are none yet, it waits for some until `waitSignal` aborts. */
export async function pollFeed(
  feed: Feed,
  { onlyTenantId }: Reader,
  { cursor, types, tenantId = onlyTenantId, limit }: z.output<typeof feedQuery>,
  waitSignal: AbortSignal,
): Promise<{ data: CloudEvent[]; nextCursor: string }> {
  if (onlyTenantId && tenantId !== onlyTenantId) throw notFound("tenant");
  const head = await feed.advance();
  const start = cursor === "now" ? head : cursor ? Number(cursor) : await feed.expiredUpTo();
  if (start > head) throw invalidInput({ cursor: ["Is ahead of this feed. Has its database been restored?"] });

  const filter: EventFilter = { types, tenantId, tenantScoped: onlyTenantId !== undefined };
  async function readAfter(position: number): ReturnType<Feed["read"]> {
    const page = await feed.read(position, limit, filter);
    // Check for expiry after each read. Otherwise events that expired just before the read would be silently skipped.
    if (position < (await feed.expiredUpTo())) throw cursorExpired();
    return page;
  }

  const isMoreAfter = async (position: number) =>
    position < Math.min(head, start + MAX_SCANNED_POSITIONS) ||
    (!waitSignal.aborted && (await feed.waitBeyond(position, waitSignal)));
  let page = await readAfter(start);
  while (page.events.length === 0 && (await isMoreAfter(page.reached))) page = await readAfter(page.reached);
  return { data: page.events, nextCursor: `${page.reached}` };
}
