import { z } from "zod";
import { type Route, route } from "../../base/http/route.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { cloudEvent } from "../../mirror/events/cloud-event.ts";
import type { Api } from "../context.ts";
import { feedQuery, pollFeed } from "./poll.ts";

export function feedRoute({ feed, guards }: Api): Route {
  const guard = guards.reader("events:read");
  return route({
    name: "listEvents",
    method: "get",
    path: "/api/v1/events",
    summary: "List events, oldest first. A reader that follows nextCursor never misses an event",
    guard,
    query: feedQuery,
    output: z.object({ data: z.array(cloudEvent), nextCursor: z.string() }),
    async handle({ caller, query, request, response }) {
      const waiting = new AbortController();
      const timer = setTimeout(() => waiting.abort(), query.wait * SECOND);
      response.on("close", () => {
        clearTimeout(timer);
        waiting.abort();
      });
      const page = await pollFeed(feed, caller, query, waiting.signal);
      // Authorise again, because the API key may have been revoked while this request was waiting.
      if (query.wait > 0) await guard.admit(request);
      return page;
    },
  });
}
