import { z } from "zod";
import type { Prisma, Transaction } from "../../base/db/client.ts";
import { enqueue, type Job } from "../../base/jobs/job.ts";
import { markRevoked } from "../../mirror/sessions/refresh.ts";

export const endSession: Job<{ sessionId: string }> = {
  name: "end-session",
  payload: z.object({ sessionId: z.string() }),
  lanes: ["revocations"],
};

export type RevocationReason =
  | "SIGNED_OUT"
  | "REVOKED_BY_USER"
  | "REVOKED_BY_STAFF"
  | "SESSION_LIMIT"
  | "REPLACED_ON_DEVICE"
  | "REFRESH_TOKEN_REUSE"
  | "SSO_POLICY"
  | "USER_INACTIVE";

/**
 * Marks the matching sessions as revoked, so that the API rejects them, and queues jobs that end them in Keycloak.
 * Returns their ids. The caller must hold the advisory locks of the sessions' users (`withLockedUsers`).
 */
export async function revokeSessions(
  tx: Transaction,
  where: Prisma.SessionWhereInput,
  reason: RevocationReason,
): Promise<string[]> {
  const ids = await markRevoked(tx, where, reason);
  for (const sessionId of ids) await enqueue(tx, endSession, { sessionId });
  return ids;
}
