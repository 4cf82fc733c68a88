import { z } from "zod";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { CREATED_BY_ATTRIBUTE } from "../../api/access/tenant-scope.ts";
import { auditAll } from "../../api/audit/record.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser } from "../../base/db/generated/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { handle, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { callExtension } from "../../base/keycloak/extension.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Sso } from "../context.ts";
import { CREATED_BY_DIRECTORY, namesIn, UNCLAIMED } from "./accounts.ts";
import { actorOf } from "./leavers.ts";
import { withDirectory } from "./lock.ts";
import { usersNeedingAccounts } from "./newcomers.ts";
import { queueDirectory, reconcileDirectory } from "./queue.ts";
import { reconcile } from "./reconcile.ts";
import { pruneRequests } from "./requests.ts";
import { setsRoles } from "./roles.ts";
import { retryHeldAddresses } from "./successors.ts";

// A SCIM user whose `unsettled` column is true is waiting to be reconciled: the job in this file still has to create
// their account or update their membership.

const BATCH_SIZE = 100;
/** Each run of the job makes one pass. After this many batches, it ends and queues itself behind other directories. */
const BATCHES_PER_PASS = 5;
/**
 * A directory's initial sync sends users one at a time, and each pass has a fixed cost. Pausing between passes lets a
 * batch build up.
 */
const PAUSE_BETWEEN_PASSES = SECOND;

async function createAccounts({ db, mirror }: Sso, directory: Directory, rows: DirectoryUser[]): Promise<void> {
  const organization = rows.length > 0 && (await ensureOrganization(mirror, directory.tenantId));
  if (!organization) return;
  const attributes = {
    [CREATED_BY_ATTRIBUTE]: [organization],
    [UNCLAIMED]: ["true"],
    [CREATED_BY_DIRECTORY]: [directory.tenantId],
  };
  const newUsers = rows.map((row) => ({
    ...namesIn(row),
    username: row.email,
    email: row.email,
    emailVerified: true,
    enabled: true,
    attributes,
  }));
  const path = `changes/create-members?organization=${encodeURIComponent(organization)}`;
  const ids = await callExtension(mirror.keycloak, path, z.array(z.string().nullable()), newUsers);
  const createdIds = ids.filter((id) => id !== null);
  await refreshUsers(mirror, createdIds);

  const results = rows.map(({ id, updatedAt }, index) => ({ id, updatedAt, keycloakId: ids[index] }));
  await withDirectory(db, directory.id, async (tx, current) => {
    // A SCIM user stays `unsettled` if they have changed or been deactivated since they were read, or if the directory
    // maps groups to roles and so may give them a role other than MEMBER.
    const bound = await tx.$queryRaw<{ userId: string }[]>`
      UPDATE directory_users d SET user_id = (SELECT id FROM users WHERE keycloak_id = "keycloakId"), granted = active, address_held = false,
        unsettled = ${setsRoles(current)} OR NOT active OR d.updated_at <> "updatedAt"
      FROM jsonb_to_recordset(${json(results)}) AS made(id uuid, "updatedAt" timestamptz, "keycloakId" text)
      WHERE d.id = ANY (${rows.map(({ id }) => id)}::uuid[]) AND d.id = made.id AND "keycloakId" IS NOT NULL RETURNING user_id AS "userId"`;
    const entry = { action: "member.added", actorId: actorOf(directory), tenantId: directory.tenantId };
    const entries = bound.map(({ userId }) => ({ ...entry, userId }));
    await auditAll(tx, entries);
  });
}

/**
 * Reconciles one SCIM user, and takes them off the waiting list by clearing `unsettled`.
 *
 * `attempted` has the rows of this batch, as they were when the missing accounts were created. If a row is unchanged
 * since then and still has no account, it leaves the waiting list anyway, because a retry would not help. That happens,
 * for example, if another account has the user's email address but has not verified it.
 */
async function reconcileOne(
  { db, config }: Sso,
  directoryId: string,
  id: string,
  attempted: DirectoryUser[],
): Promise<void> {
  const markReconciled = { where: { id }, data: { unsettled: false } };
  await withDirectory(db, directoryId, async (tx, directory) => {
    const row = await tx.directoryUser.findUnique({ where: { id } });
    if (!row) return;
    const step = await reconcile(tx, config, directory, row);
    const wasAttempted = attempted.some(
      (each) => each.id === id && each.updatedAt.getTime() === row.updatedAt.getTime(),
    );
    if (row.userName === null) await tx.directoryUser.delete({ where: { id } });
    else if (step !== "create account" || wasAttempted) await tx.directoryUser.update(markReconciled);
  }).catch(async (error) => {
    // The SCIM user or the whole directory has been deleted meanwhile, so nothing is left to do.
    if (error instanceof Problem && error.status === 404) return;
    // LAST_OWNER means that the SCIM user is inactive but is the tenant's only owner. That can happen if the tenant
    // verifies their email domain only after they were deactivated. The last owner cannot be removed, so mark them as
    // done. The console still lists them as a member.
    if (!(error instanceof Problem && error.code === "LAST_OWNER")) throw error;
    await db.directoryUser.updateMany(markReconciled);
  });
}

/**
 * Makes one pass over the directory's waiting SCIM users. If Keycloak is down, no account can be created, but the users
 * who need no new account are still reconciled before the error is thrown.
 */
async function reconcileWaiting(sso: Sso, directory: Directory, signal: AbortSignal): Promise<"whole" | "cut short"> {
  const waiting = (id: object) =>
    sso.db.directoryUser.findMany({
      where: { directoryId: directory.id, unsettled: true, id },
      orderBy: { id: "asc" },
      take: BATCH_SIZE,
    });
  const failures: unknown[] = [];
  for (let rows = await waiting({}), batches = 1; rows.length > 0 && !signal.aborted; batches++) {
    const newcomers = await usersNeedingAccounts(sso.db, directory.tenantId, rows);
    if (failures.length === 0) await createAccounts(sso, directory, newcomers).catch((error) => failures.push(error));
    const ready = failures.length === 0 ? rows : rows.filter((row) => !newcomers.includes(row));
    for (const { id } of await waiting({ in: ready.map(({ id }) => id) }))
      await sso.db.shares.forTenant(directory.tenantId, () => reconcileOne(sso, directory.id, id, ready));
    if (batches === BATCHES_PER_PASS && failures.length === 0) return "cut short";
    rows = rows.length < BATCH_SIZE ? [] : await waiting({ gt: rows.at(-1)?.id });
  }
  if (failures.length > 0) throw failures[0];
  return "whole";
}

export function directoryJobs(sso: Sso): JobHandler[] {
  const { db, mirror } = sso;
  const hasWaitingUsers = { users: { some: { unsettled: true } }, tenant: { deletedAt: null } };
  return [
    handle(reconcileDirectory, async ({ directoryId: id }, { signal }) => {
      const findIfWaiting = (tx: Transaction) => tx.directory.findFirst({ where: { id, ...hasWaitingUsers } });
      const directory = await findIfWaiting(db);
      if (!directory) return;
      // This advisory lock lets only one instance reconcile the directory at a time. Released versions use this name.
      const pass = await mirror.withLockIfFree(`settle ${id}`, () => reconcileWaiting(sso, directory, signal));
      if (pass !== "cut short" && (await findIfWaiting(db))) await sleep(PAUSE_BETWEEN_PASSES);
      // Check for waiting users one last time, holding the lock that SCIM requests take on the directory. A request
      // does not queue this job if users are already waiting. Without the lock, it could leave its user to this run
      // just as the run ends.
      await withDirectory(db, id, async (tx) => {
        if (await findIfWaiting(tx)) await queueDirectory(tx, id);
      });
    }),
    // Every minute, requeue the job of each directory that has waiting users. Otherwise, after an outage, a job that
    // has failed many times would back off for hours.
    scheduled("tend-directories", "* * * * *", async () => {
      await retryHeldAddresses(db);
      for (const { id } of await db.directory.findMany({ where: hasWaitingUsers })) await queueDirectory(db, id);
      await pruneRequests(db);
    }),
  ];
}
