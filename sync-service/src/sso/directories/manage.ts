import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { emitAll } from "../../mirror/events/emit.ts";
import { withDirectory } from "./lock.ts";
import { reconcileLater } from "./queue.ts";
import { issueToken } from "./tokens.ts";

const MAX_DIRECTORIES = 5;

export function createDirectory(
  db: Database,
  { tenantId, actorId }: TenantActor,
  name: string,
): Promise<{ id: string; token: string }> {
  return db.$transaction(async (tx) => {
    await lock(tx, "tenant", [tenantId]);
    if ((await tx.directory.count({ where: { tenantId } })) >= MAX_DIRECTORIES)
      throw new Problem(409, "TOO_MANY_DIRECTORIES", "A tenant can have five directories. Remove one first.");
    const { id } = await tx.directory.create({ data: { tenantId, name } });
    await audit(tx, { action: "directory.created", actorId, tenantId, details: { directoryId: id } });
    return { id, token: await issueToken(tx, id) };
  });
}

function withAuditedChange<T>(
  db: Database,
  { tenantId, actorId }: TenantActor,
  id: string,
  action: string,
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  return withDirectory(db, id, async (tx, directory) => {
    if (directory.tenantId !== tenantId) throw notFound("directory");
    await audit(tx, { action: `directory.${action}`, actorId, tenantId, details: { directoryId: id } });
    return work(tx);
  });
}

export function editDirectory(
  db: Database,
  actor: TenantActor,
  id: string,
  data: { name?: string; roles?: Record<string, string> },
): Promise<void> {
  return withAuditedChange(db, actor, id, "updated", async (tx) => {
    await tx.directory.update({ where: { id }, data });
    if (data.roles) await reconcileLater(tx, id, { active: true, userId: { not: null } });
  });
}

/** Deletes a SCIM directory. The accounts and memberships that it created stay as they are. */
export function removeDirectory(db: Database, actor: TenantActor, directoryId: string): Promise<void> {
  return withAuditedChange(db, actor, directoryId, "removed", async (tx) => {
    const groups = await tx.directoryGroup.findMany({ where: { directoryId }, select: { id: true } });
    await tx.directory.delete({ where: { id: directoryId } });
    const event = { type: "auth.directory.group.deleted.v1", tenantId: actor.tenantId } as const;
    const events = groups.map(({ id }) => ({ ...event, data: { directoryId, groupId: id } }));
    await emitAll(tx, events);
  });
}

export function addToken(db: Database, actor: TenantActor, id: string): Promise<string> {
  return withAuditedChange(db, actor, id, "token_created", (tx) => issueToken(tx, id));
}

export function revokeToken(db: Database, actor: TenantActor, directoryId: string, id: string): Promise<void> {
  return withAuditedChange(db, actor, directoryId, "token_revoked", async (tx) => {
    if ((await tx.directoryToken.deleteMany({ where: { id, directoryId } })).count === 0) throw notFound("token");
  });
}

/**
 * Records an admin's confirmation that a SCIM user is a returning leaver (a user whom the directory deactivated), and
 * not a new employee with the same email address. The two were told apart by the leaver's stored external id and given
 * name, so clearing those lets the next reconciliation give the SCIM user the leaver's account.
 */
export function confirmReturn(db: Database, actor: TenantActor, directoryId: string, id: string): Promise<void> {
  return withAuditedChange(db, actor, directoryId, "return_confirmed", async (tx) => {
    const { email } = (await tx.directoryUser.findFirst({ where: { id, directoryId, addressHeld: true } })) ?? {};
    if (!email) throw notFound("person");
    await tx.leaver.updateMany({ where: { directoryId, email }, data: { externalId: null, givenName: null } });
    await reconcileLater(tx, directoryId, { id });
  });
}

/** After the tenant has verified the domain `name`, queues the SCIM users with an email in it for reconciliation. */
export async function reconcileUsersInDomain(db: Database, tenantId: string, name: string): Promise<void> {
  for (const { id } of await db.directory.findMany({ where: { tenantId } }))
    await withDirectory(db, id, (tx) => reconcileLater(tx, id, { email: { endsWith: `@${name}` } }));
}
