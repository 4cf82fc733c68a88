import { z } from "zod";
import type { Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import { VerificationOutcome } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { listFailedJobs, runJobNow } from "../../base/jobs/failed.ts";
import { english, messageSchema, toMessage } from "../../base/messages.ts";
import { describeError } from "../../base/runtime/log.ts";
import type { WithMirror } from "../../mirror/area.ts";
import { probeKeycloak } from "../../mirror/refresh/outages.ts";
import { whyDeletionsArePaused } from "../../mirror/restore/paused-deletions.ts";
import { whyStale } from "../../mirror/verify/stale-copy.ts";
import { hourOfStatus, readLastDay } from "./last-day.ts";

const MAX_LISTED = 100;

export const syncStatus = z
  .object({
    syncLagSeconds: z
      .number()
      .nullable()
      .meta({ description: "The lag of the last change that this instance applied." }),
    outbox: z.object({ depth: z.number(), oldestAgeMillis: z.number() }).nullable(),
    brokerBlocked: z
      .object({ outbox: z.string().nullable(), events: z.string().nullable() })
      .meta({ description: "The broker's reason, while it blocks Keycloak's outbox or the service's own events." }),
    staleCopy: z.string().nullable().meta({ description: "Why the copy may lack changes that Keycloak has made." }),
    deletionsPaused: z.string().nullable().meta({
      description: "Why the deletion of users and tenants that are missing from Keycloak is paused. Null if it is not.",
    }),
    staleCopyMessage: messageSchema.optional(),
    deletionsPausedMessage: messageSchema.optional(),
    verification: z
      .object({ finishedAt: timestamp, outcome: z.enum(VerificationOutcome), checked: z.number(), drift: z.number() })
      .nullable(),
    lastDay: z.array(hourOfStatus),
    failedJobs: z.array(
      z.object({ id: z.string(), name: z.string(), attempts: z.number(), error: z.string(), runAt: timestamp }),
    ),
    parked: z.array(z.object({ id: z.uuid(), routingKey: z.string(), reason: z.string(), parkedAt: timestamp })),
  })
  .meta({ id: "Status" });

type SyncStatus = z.output<typeof syncStatus>;

interface Retry {
  staff: Person;
  id: string;
  reason?: string;
}

export async function readSyncStatus({ mirror, applier, alarm }: WithMirror): Promise<SyncStatus> {
  const { db } = mirror;
  const last = await db.verification.findFirst({ orderBy: { id: "desc" } });
  const select = { id: true, routingKey: true, reason: true, parkedAt: true };
  const parked = await db.parkedMessage.findMany({ select, orderBy: { id: "asc" }, take: MAX_LISTED });
  const [extension, events] = await Promise.all([probeKeycloak(mirror).catch(() => null), alarm.reason()]);
  const [stale, paused] = [await whyStale(db), await whyDeletionsArePaused(db)];
  return {
    syncLagSeconds: applier.lastLagSeconds,
    outbox: extension?.outbox ?? null,
    brokerBlocked: { outbox: extension?.brokerBlocked ?? null, events },
    staleCopy: stale,
    staleCopyMessage: stale ? toMessage(stale) : undefined,
    deletionsPaused: paused && english(paused),
    deletionsPausedMessage: paused ?? undefined,
    verification: last && {
      finishedAt: last.finishedAt.toISOString(),
      outcome: last.outcome,
      checked: last.checked,
      drift: last.drift,
    },
    lastDay: await readLastDay(db),
    failedJobs: await listFailedJobs(db, MAX_LISTED),
    parked: parked.map((each) => ({ ...each, parkedAt: each.parkedAt.toISOString() })),
  };
}

export async function retryJob(db: Database, { staff, id, reason }: Retry): Promise<void> {
  if (!(await runJobNow(db, id))) throw notFound("waiting job");
  await audit(db, { action: "job.retried", actorId: staff.user.id, details: { id, reason } });
}

export async function retryParked({ db, applier }: WithMirror, { staff, id, reason }: Retry): Promise<void> {
  if ((await db.parkedMessage.count({ where: { id } })) === 0) throw notFound("parked message");
  await audit(db, { action: "message.retried", actorId: staff.user.id, details: { id, reason } });
  await applier.retry(id).catch((error) => {
    throw new Problem(409, "STILL_FAILING", `It stays parked: ${describeError(error)}`);
  });
}
