import { z } from "zod";
import { uuid } from "../../base/http/fields.ts";
import { pageQuery } from "../../base/http/page.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { type CloudEvent, typePattern } from "../../mirror/events/cloud-event.ts";
import { type Feed, KEPT_DAYS } from "../../mirror/events/feed.ts";
import type { Reader } from "../access/guards.ts";

/** How far one request looks for what its filter wants, unless it is to wait. */
const REACH = 1_000_000;

export const feedQuery = z.strictObject({
  cursor: z
    .string()
    .regex(/^(now|\d{1,15})$/, { error: "Must be now, or the nextCursor of an earlier page" })
    .optional()
    .meta({
      description: "Without one, the feed starts at the oldest event that is kept. `now` starts at the present.",
    }),
  types: z
    .string()
    .transform((list) => list.split(","))
    .pipe(z.array(typePattern))
    .optional()
    .meta({ description: "Like auth.user.merged.v1,auth.membership.*" }),
  tenantId: uuid.optional(),
  limit: pageQuery.limit,
  wait: z.coerce.number().min(0).max(60).default(0).meta({ description: "Seconds to wait if there is nothing yet." }),
});

function cursorExpired(): Problem {
  return new Problem(
    410,
    "CURSOR_EXPIRED",
    `This cursor is over ${KEPT_DAYS} days old, or the feed was reset. Take cursor=now, and list the users again.`,
  );
}

/** The next page. While it would be empty, this waits until `patience` aborts. */
export async function pollFeed(
  feed: Feed,
  { onlyTenantId }: Reader,
  { cursor, types, tenantId = onlyTenantId, limit }: z.output<typeof feedQuery>,
  retryPolicy: AbortSignal,
): Promise<{ data: CloudEvent[]; nextCursor: string }> {
  if (onlyTenantId && tenantId !== onlyTenantId) throw notFound("tenant");
  const head = await feed.advance();
  const start = cursor === "now" ? head : cursor ? Number(cursor) : await feed.expiredUpTo();
  if (start > head) throw invalidInput({ cursor: ["Is ahead of this feed. Has its database been restored?"] });

  const filter = { types, tenantId, confined: onlyTenantId !== undefined };
  async function readAfter(position: number): ReturnType<Feed["read"]> {
    const page = await feed.read(position, limit, filter);
    // After each read, or what expired just before it would be passed over without a word.
    if (position < (await feed.expiredUpTo())) throw cursorExpired();
    return page;
  }

  const isMoreAfter = async (position: number) =>
    position < Math.min(head, start + REACH) ||
    (!retryPolicy.aborted && (await feed.waitBeyond(position, retryPolicy)));
  let page = await readAfter(start);
  while (page.events.length === 0 && (await isMoreAfter(page.reached))) page = await readAfter(page.reached);
  return { data: page.events, nextCursor: `${page.reached}` };
}
