import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { uuid } from "../http/fields.ts";
import { pageQuery } from "../http/page.ts";
import { invalidInput, notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { SECOND } from "../runtime/time.ts";
import { cloudEvent, typePattern } from "./cloud-event.ts";
import { type Feed, KEPT_DAYS } from "./feed.ts";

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

      const patience = new AbortController();
      const timer = setTimeout(() => patience.abort(), wait * SECOND);
      response.on("close", () => patience.abort());
      const filter = { types, tenantId, confined: onlyTenantId !== undefined };
      let page = await feed.read(start, limit, filter);
      if (start < (await feed.expiredUpTo()))
        throw new Problem(
          410,
          "CURSOR_EXPIRED",
          `Events are kept ${KEPT_DAYS} days. Take cursor=now, and list the users again.`,
        );
      while (
        page.events.length === 0 &&
        (page.reached < head || (!patience.signal.aborted && (await feed.waitBeyond(page.reached, patience.signal))))
      )
        page = await feed.read(page.reached, limit, filter);
      clearTimeout(timer);
      // A key may have been revoked while this request was waiting.
      if (wait > 0) await guard.admit(request);
      return { data: page.events, nextCursor: `${page.reached}` };
    },
  });
}
