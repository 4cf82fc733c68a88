import { z } from "zod";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import type { WithMirror } from "../../mirror/area.ts";
import { checkReadiness, readiness } from "./readiness.ts";

export function healthRoutes(below: WithMirror): Route[] {
  const { metrics } = below;
  return [
    route({
      name: "getHealth",
      method: "get",
      path: "/healthz",
      summary: "Whether the process is serving",
      guard: publicAccess,
      output: z.object({ ok: z.boolean() }),
      handle: async () => ({ ok: true }),
    }),
    route({
      name: "getReadiness",
      method: "get",
      path: "/readyz",
      summary: "Whether the mirror is up to date and syncing. If not, responds 503 with the reason",
      guard: publicAccess,
      output: readiness,
      async handle({ response }) {
        const result = await checkReadiness(below);
        if (!result.ready) response.status(503);
        return result;
      },
    }),
    route({
      name: "getMetrics",
      method: "get",
      path: "/metrics",
      summary: "Metrics in Prometheus's text format",
      guard: publicAccess,
      handle: async ({ response }) => response.type(metrics.contentType).send(await metrics.metrics()),
    }),
  ];
}
