import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import { VerificationOutcome } from "../db/generated/enums.ts";
import { iso } from "../db/sql.ts";
import { idParameter, timestamp } from "../http/fields.ts";
import { notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import type { MessageApplier } from "../mirror/apply-messages.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { probeKeycloak } from "../mirror/outages.ts";
import { describeError } from "../runtime/log.ts";

const LISTED = 100;

const status = z
  .object({
    syncLagSeconds: z.number().nullable().meta({ description: "Of the last change that this instance applied." }),
    outbox: z.object({ depth: z.number(), oldestAgeMillis: z.number() }).nullable(),
    verification: z
      .object({ finishedAt: timestamp, outcome: z.enum(VerificationOutcome), checked: z.number(), drift: z.number() })
      .nullable(),
    failedJobs: z.array(
      z.object({ id: z.string(), name: z.string(), attempts: z.number(), error: z.string(), runAt: timestamp }),
    ),
    parked: z.array(z.object({ id: z.uuid(), routingKey: z.string(), reason: z.string(), parkedAt: timestamp })),
  })
  .meta({ id: "Status" });

export function statusRoutes(mirror: Mirror, applier: MessageApplier, gate: Gate): Route[] {
  const { db } = mirror;
  const retrying = { method: "post", guard: gate.staff("operations:write"), status: 204 } as const;
  return [
    route({
      name: "getStatus",
      method: "get",
      path: "/api/v1/operations",
      summary: "How the sync is doing, with the first 100 failed jobs and parked messages",
      guard: gate.staff("operations:read"),
      output: status,
      async handle() {
        const last = await db.verification.findFirst({ orderBy: { id: "desc" } });
        const select = { id: true, routingKey: true, reason: true, parkedAt: true };
        const parked = await db.parkedMessage.findMany({ select, orderBy: { id: "asc" }, take: LISTED });
        return {
          syncLagSeconds: applier.lastLagSeconds,
          outbox: (await probeKeycloak(mirror).catch(() => null))?.outbox ?? null,
          verification: last && {
            finishedAt: last.finishedAt.toISOString(),
            outcome: last.outcome,
            checked: last.checked,
            drift: last.drift,
          },
          failedJobs: await db.$queryRaw<z.output<typeof status>["failedJobs"]>`
            SELECT id::text, task_identifier AS name, attempts::int, last_error AS error, ${iso("run_at")} AS "runAt"
            FROM graphile_worker.jobs j WHERE last_error IS NOT NULL ORDER BY j.id LIMIT ${LISTED}`,
          parked: parked.map((each) => ({ ...each, parkedAt: each.parkedAt.toISOString() })),
        };
      },
    }),
    route({
      ...retrying,
      name: "retryJob",
      path: "/api/v1/operations/jobs/{id}/retry",
      summary: "Run a failed job again now",
      params: z.object({ id: z.string().regex(/^\d{1,18}$/) }),
      async handle({ caller, params }) {
        const found = await db.$executeRaw`
          SELECT FROM graphile_worker.reschedule_jobs(ARRAY[${params.id}::bigint], run_at => now(), attempts => 0)`;
        if (found === 0) throw notFound("waiting job");
        await audit(db, { action: "job.retried", actorId: caller.user.id, details: params });
      },
    }),
    route({
      ...retrying,
      name: "retryParkedMessage",
      path: "/api/v1/operations/parked/{id}/retry",
      summary: "Process a parked message again",
      params: idParameter,
      async handle({ caller, params }) {
        if ((await db.parkedMessage.count({ where: params })) === 0) throw notFound("parked message");
        await audit(db, { action: "message.retried", actorId: caller.user.id, details: params });
        await applier.retry(params.id).catch((error) => {
          throw new Problem(409, "STILL_FAILING", `It stays parked: ${describeError(error)}`);
        });
      },
    }),
  ];
}
