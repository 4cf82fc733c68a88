import type { Registry } from "prom-client";
import { z } from "zod";
import { anybody, type Route, route } from "../http/route.ts";
import { pendingBackfill } from "../mirror/backfill.ts";
import type { Consumer } from "../mirror/consumer.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { probeDatabase, probeKeycloak } from "../mirror/outages.ts";
import { describeError } from "../runtime/log.ts";
import { withDeadline } from "../runtime/waiting.ts";

const check = z.object({ ok: z.boolean(), reason: z.string().optional() });

const readiness = z.object({
  ready: z.boolean(),
  checks: z.object({ database: check, keycloak: check, broker: check, backfill: check }),
});

/** The probe returns what is wrong, or throws it. */
async function run(probe: () => Promise<unknown>): Promise<z.output<typeof check>> {
  const reason = await probe().catch(describeError);
  return typeof reason === "string" ? { ok: false, reason } : { ok: true };
}

async function checkReadiness(mirror: Mirror, consumer: Consumer): Promise<z.output<typeof readiness>> {
  const [database, keycloak, broker, backfill] = await Promise.all([
    run(() => probeDatabase(mirror)),
    run(async () => (await probeKeycloak(mirror)).listening || "The realm does not list the event listener cloaksync"),
    run(async () => consumer.problem),
    run(async () => (await withDeadline(3_000, pendingBackfill(mirror.db))) && "The realm is still being copied"),
  ]);
  const checks = { database, keycloak, broker, backfill };
  return { ready: Object.values(checks).every(({ ok }) => ok), checks };
}

export function healthRoutes(mirror: Mirror, consumer: Consumer, metrics: Registry): Route[] {
  return [
    route({
      name: "getHealth",
      method: "get",
      path: "/healthz",
      summary: "Whether the process is serving",
      guard: anybody,
      output: z.object({ ok: z.boolean() }),
      handle: async () => ({ ok: true }),
    }),
    route({
      name: "getReadiness",
      method: "get",
      path: "/readyz",
      summary: "Whether the mirror is being kept current; if not, a 503 that says why",
      guard: anybody,
      output: readiness,
      async handle({ response }) {
        const result = await checkReadiness(mirror, consumer);
        if (!result.ready) response.status(503);
        return result;
      },
    }),
    route({
      name: "getMetrics",
      method: "get",
      path: "/metrics",
      summary: "Metrics in Prometheus's text format",
      guard: anybody,
      handle: async ({ response }) => response.type(metrics.contentType).send(await metrics.metrics()),
    }),
  ];
}
