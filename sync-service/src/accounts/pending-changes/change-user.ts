import type { Database, Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";
import { type DesiredState, mergeDesiredState, overlay } from "../../mirror/refresh/desired-state.ts";
import { lockReferences } from "../../mirror/refresh/references.ts";
import { differingFields, linksOf, readStoredUsers } from "../../mirror/refresh/user-state.ts";
import { writeUsers } from "../../mirror/refresh/write-users.ts";
import { transactionWithKeycloak } from "../../mirror/transaction.ts";
import { queuePush } from "./queue.ts";

export interface UserKey {
  id: string;
  keycloakId: string;
}

/**
 * Runs `work` in a transaction that holds a PostgreSQL advisory lock for each of these users. Every write that concerns
 * a user must hold that user's lock.
 */
export function withLockedUsers<T>(
  db: Database,
  users: { keycloakId: string }[],
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  return db.$transaction(afterLocking(users, work));
}

/**
 * Like `withLockedUsers`, for work that calls Keycloak inside the transaction. Such transactions get only a share of
 * the connection pool, so a Keycloak that hangs cannot use up all connections.
 */
export function withLockedUsersAndKeycloak<T>(
  db: Database,
  users: { keycloakId: string }[],
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  return transactionWithKeycloak(db, afterLocking(users, work));
}

function afterLocking<T>(users: { keycloakId: string }[], work: (tx: Transaction) => Promise<T>) {
  const keycloakIds = users.map((user) => user.keycloakId);
  return (tx: Transaction) => lockUsers(tx, keycloakIds).then(() => work(tx));
}

export function revokesAccess({ enabled, roles = {}, tenants = {} }: DesiredState): boolean {
  return [enabled, ...Object.values(roles), ...Object.values(tenants)].includes(false);
}

/**
 * Changes user data that Keycloak owns, such as names, roles and memberships. The mirror shows the new values at once,
 * and a job then writes them to Keycloak. The caller must hold the user's lock.
 */
export async function changeUser(
  tx: Transaction,
  user: UserKey,
  desired: DesiredState,
  joinAs?: TenantRole,
): Promise<void> {
  const before = (await readStoredUsers(tx, [user.keycloakId])).get(user.keycloakId);
  if (before?.deleted !== false) return;
  const after = overlay({ ...before, deleted: false, identities: linksOf(before) }, desired);
  const fields = differingFields(before, after);
  // Queue the change even if the mirror already has these values, because the mirror can lag behind Keycloak.
  await tx.user.update({
    where: { id: user.id },
    data: { pending: mergeDesiredState(before.pending, desired) },
    select: { id: true },
  });
  await queuePush(tx, "user", user.id, { revokes: revokesAccess(desired) });
  if (fields.length === 0) return;
  const changes = [{ id: user.id, keycloakId: user.keycloakId, createdAt: null, before, after, fields, joinAs }];
  if ((await lockReferences(tx, changes)).size > 0) throw notFound("role or tenant");
  await writeUsers(tx, changes);
}

/**
 * Returns the `users` columns to update along with any change to user data that this service owns rather than Keycloak,
 * such as the status. The caller must hold the user's lock.
 */
export function nextVersion(): { version: { increment: 1 }; updatedAt: Date } {
  return { version: { increment: 1 }, updatedAt: new Date() };
}
