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

/** Refuses the matching sessions from now on, and has jobs end them in Keycloak. The caller has locked their users. */
export async function revokeSessions(
  tx: Transaction,
  where: Prisma.SessionWhereInput,
  reason: RevocationReason,
): Promise<string[]> {
  const ids = await markRevoked(tx, where, reason);
  for (const sessionId of ids) await enqueue(tx, endSession, { sessionId });
  return ids;
}
