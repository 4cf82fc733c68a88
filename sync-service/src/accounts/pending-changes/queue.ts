import { z } from "zod";
import { prepared, type Transaction } from "../../base/db/client.ts";
import type { PushSubject } from "../../base/db/generated/enums.ts";
import { enqueue, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import type { Lane } from "../../base/jobs/lanes.ts";
import { LOWEST_PRIORITY } from "../../base/jobs/priority.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { probeKeycloak } from "../../mirror/refresh/outages.ts";

// A push is the job that applies the pending changes of one subject (a user, tenant or provider) to Keycloak. A row in
// `open_wishes` only marks the subject as needing a push. The requested values are in the subject's own row, which
// callers must have locked.

const lanes: Lane[] = ["general", "revocations"];

export const pushUser: Job<{ userId: string }> = {
  name: "push-user",
  payload: z.object({ userId: z.string() }),
  lanes,
};

export const pushTenant: Job<{ tenantId: string }> = {
  name: "push-tenant",
  payload: z.object({ tenantId: z.string() }),
  lanes,
};

export const pushProvider: Job<{ providerId: string }> = {
  name: "push-provider",
  payload: z.object({ providerId: z.string() }),
  lanes,
};

function enqueuePush(
  tx: Transaction,
  subject: PushSubject,
  key: string,
  { revokes = false, isRetry = false },
): Promise<void> {
  const options = {
    key,
    priority: isRetry ? LOWEST_PRIORITY : undefined,
    lane: revokes ? "revocations" : "general",
  } as const;
  if (subject === "user") return enqueue(tx, pushUser, { userId: key }, options);
  if (subject === "tenant") return enqueue(tx, pushTenant, { tenantId: key }, options);
  return enqueue(tx, pushProvider, { providerId: key }, options);
}

/**
 * Marks the subject as having pending changes, and queues its push. If the change `revokes` access, the job runs on the
 * workers that are reserved for revocations.
 */
export async function queuePush(
  tx: Transaction,
  subject: PushSubject,
  id: string,
  { actorId, revokes }: { actorId?: string; revokes?: boolean } = {},
): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO open_wishes (id, subject) VALUES (${id}::uuid, ${subject}::wish_subject) ON CONFLICT DO NOTHING`;
  if (actorId) await recordRequester(tx, id, actorId);
  await enqueuePush(tx, subject, id, { revokes });
}

/**
 * Records who requested a change, so that they are notified if Keycloak refuses one of the subject's pending changes.
 */
export async function recordRequester(tx: Transaction, id: string, actorId: string): Promise<void> {
  await tx.$executeRaw`${prepared}
    UPDATE open_wishes SET made_by = made_by || ${actorId}::text WHERE id = ${id}::uuid AND ${actorId}::text <> ALL (made_by)`;
}

export async function finishPush(tx: Transaction, id: string): Promise<void> {
  await tx.$executeRaw`${prepared} DELETE FROM open_wishes WHERE id = ${id}::uuid`;
}

/**
 * Queues every unfinished push again every five minutes, if Keycloak is up. The job queue's own retries are not enough,
 * because they back off for up to six hours and stop after 25 attempts.
 */
export function pushRetryJob(mirror: Mirror): JobHandler {
  const { db } = mirror;
  return scheduled("retry-wishes", "*/5 * * * *", async ({ signal }) => {
    if (!(await probeKeycloak(mirror).catch(() => false))) return;
    for (let after: string | undefined; !signal.aborted; ) {
      const page = await db.pendingPush.findMany({ where: { id: { gt: after } }, orderBy: { id: "asc" }, take: 500 });
      if (page.length === 0) return;
      for (const { subject, id } of page) await enqueuePush(db, subject, id, { isRetry: true });
      after = page.at(-1)?.id;
    }
  });
}
