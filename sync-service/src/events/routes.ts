import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { uuid } from "../http/fields.ts";
import { pageQuery } from "../http/page.ts";
import { invalidInput, notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { SECOND } from "../runtime/time.ts";
import { cloudEvent, typePattern } from "./cloud-event.ts";
import { type Feed, KEPT_DAYS } from "./feed.ts";

/** How far one request looks for what its filter wants, unless it is to wait. */
const REACH = 1_000_000;

const feedQuery = z.strictObject({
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

export function feedRoute(feed: Feed, gate: Gate): Route {
  const guard = gate.reader("events:read");
  return route({
    name: "listEvents",
    method: "get",
    path: "/api/v1/events",
    summary: "Every change, oldest first. A reader who keeps to nextCursor never misses one",
    guard,
    query: feedQuery,
    output: z.object({ data: z.array(cloudEvent), nextCursor: z.string() }),
    async handle({
      caller: { onlyTenantId },
      query: { cursor, types, tenantId = onlyTenantId, limit, wait },
      request,
      response,
    }) {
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

      const patience = new AbortController();
      const timer = setTimeout(() => patience.abort(), wait * SECOND);
      response.on("close", () => {
        clearTimeout(timer);
        patience.abort();
      });
      const isMoreAfter = async (position: number) =>
        position < Math.min(head, start + REACH) ||
        (!patience.signal.aborted && (await feed.waitBeyond(position, patience.signal)));
      let page = await readAfter(start);
      while (page.events.length === 0 && (await isMoreAfter(page.reached))) page = await readAfter(page.reached);
      // A key may have been revoked while this request was waiting.
      if (wait > 0) await guard.admit(request);
      return { data: page.events, nextCursor: `${page.reached}` };
    },
  });
}
