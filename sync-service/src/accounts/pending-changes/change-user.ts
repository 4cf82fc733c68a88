import type { Database, Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";
import { type DesiredState, merge, overlay } from "../../mirror/refresh/desired-state.ts";
import { holdReferences } from "../../mirror/refresh/references.ts";
import { differingFields, linksOf, readStoredUsers } from "../../mirror/refresh/user-state.ts";
import { writeUsers } from "../../mirror/refresh/write-users.ts";
import { transactionWithKeycloak } from "../../mirror/transaction.ts";
import { queuePush } from "./queue.ts";

export interface UserKey {
  id: string;
  keycloakId: string;
}

/** A transaction in which nothing else changes these users. Every write about a user is made in one. */
export function withUsers<T>(
  db: Database,
  users: { keycloakId: string }[],
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  return db.$transaction(afterLocking(users, work));
}

/** `withUsers`, for work that calls Keycloak meanwhile. */
export function withUsersAndKeycloak<T>(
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

export function takesAccessAway({ enabled, roles = {}, tenants = {} }: DesiredState): boolean {
  return [enabled, ...Object.values(roles), ...Object.values(tenants)].includes(false);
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
  const after = overlay({ ...before, deleted: false, identities: linksOf(before) }, desired);
  const fields = differingFields(before, after);
  // Also when the mirror agrees already: it may be a moment behind Keycloak.
  await tx.user.update({
    where: { id: user.id },
    data: { pending: merge(before.pending, desired) },
    select: { id: true },
  });
  await queuePush(tx, "user", user.id, { revokes: takesAccessAway(desired) });
  if (fields.length === 0) return;
  const changes = [{ id: user.id, keycloakId: user.keycloakId, createdAt: null, before, after, fields, joinAs }];
  if ((await holdReferences(tx, changes)).size > 0) throw notFound("role or tenant");
  await writeUsers(tx, changes);
}

/** For a change to what the service itself owns of a locked user. */
export function nextVersion(): { version: { increment: 1 }; updatedAt: Date } {
  return { version: { increment: 1 }, updatedAt: new Date() };
}
