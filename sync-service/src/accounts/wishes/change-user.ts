import { z } from "zod";
import type { Database, Transaction } from "../db/client.ts";
import type { TenantRole } from "../db/generated/enums.ts";
import { enqueue, type Job } from "../jobs/job.ts";
import { type DesiredState, merge, overlay } from "./desired-state.ts";
import { lockUsers } from "./locks.ts";
import { differingFields, readStoredUsers } from "./user-state.ts";
import { writeUsers } from "./write-users.ts";

export interface UserKey {
  id: string;
  keycloakId: string;
}

export const pushUser: Job<{ userId: string }> = { name: "push-user", payload: z.object({ userId: z.string() }) };

/** A transaction in which nothing else changes these users. Every write about a user is made in one. */
export function withUsers<T>(
  db: Database,
  users: { keycloakId: string }[],
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  return db.$transaction(async (tx) => {
    await lockUsers(
      tx,
      users.map((user) => user.keycloakId),
    );
    return work(tx);
  });
}

/** Changes what Keycloak owns of a locked user. It shows at once, and a job then makes Keycloak agree. */
export async function changeUser(
  tx: Transaction,
  user: UserKey,
  desired: DesiredState,
  joinAs?: TenantRole,
): Promise<void> {
  const before = (await readStoredUsers(tx, [user.keycloakId])).get(user.keycloakId);
  if (before?.deleted !== false) return;
  const after = overlay({ ...before, deleted: false, identities: [...before.identities, ...before.clashes] }, desired);
  const fields = differingFields(before, after);
  // Also when the mirror agrees already: it may be a moment behind Keycloak.
  await tx.user.update({
    where: { id: user.id },
    data: { pending: merge(before.pending, desired) },
    select: { id: true },
  });
  await enqueue(tx, pushUser, { userId: user.id }, { key: user.id });
  if (fields.length > 0)
    await writeUsers(tx, [
      { id: user.id, keycloakId: user.keycloakId, createdAt: null, before, after, fields, joinAs },
    ]);
}

/** For a change to what the service itself owns of a locked user. */
export function nextVersion(): { version: { increment: 1 }; updatedAt: Date } {
  return { version: { increment: 1 }, updatedAt: new Date() };
}
