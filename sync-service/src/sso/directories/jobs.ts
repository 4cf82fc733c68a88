import { z } from "zod";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { CREATED_BY } from "../../api/access/tenant-scope.ts";
import { auditAll } from "../../api/audit/record.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser } from "../../base/db/generated/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { type Handler, handle, scheduled } from "../../base/jobs/job.ts";
import { callExtension } from "../../base/keycloak/extension.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Sso } from "../context.ts";
import { MADE_BY, namesIn, UNCLAIMED } from "./accounts.ts";
import { actorOf } from "./leavers.ts";
import { withDirectory } from "./lock.ts";
import { newcomersAmong } from "./newcomers.ts";
import { queueDirectory, reconcileDirectory } from "./queue.ts";
import { reconcile } from "./reconcile.ts";
import { pruneRequests } from "./requests.ts";
import { setsRoles } from "./roles.ts";
import { releaseAddresses } from "./successors.ts";

const BATCH = 100;
/** After that many, the job gives its worker up and queues behind the other directories. */
const BATCHES_A_PASS = 5;
/** A first cycle sends one user after another. Each pass has a fixed cost, so the next waits for a batch to gather. */
const BETWEEN_PASSES = SECOND;

async function makeAccounts({ db, mirror }: Sso, directory: Directory, rows: DirectoryUser[]): Promise<void> {
  const organization = rows.length > 0 && (await ensureOrganization(mirror, directory.tenantId));
  if (!organization) return;
  const attributes = { [CREATED_BY]: [organization], [UNCLAIMED]: ["true"], [MADE_BY]: [directory.tenantId] };
  const people = rows.map((row) => ({
    ...namesIn(row),
    username: row.email,
    email: row.email,
    emailVerified: true,
    enabled: true,
    attributes,
  }));
  const path = `changes/create-members?organization=${encodeURIComponent(organization)}`;
  const ids = await callExtension(mirror.keycloak, path, z.array(z.string().nullable()), people);
  const createdIds = ids.filter((id) => id !== null);
  await refreshUsers(mirror, createdIds);

  const made = rows.map(({ id, updatedAt }, index) => ({ id, updatedAt, keycloakId: ids[index] }));
  await withDirectory(db, directory.id, async (tx, now) => {
    // One that has changed meanwhile, or may be due another role, stays to be reconciled.
    const bound = await tx.$queryRaw<{ userId: string }[]>`
      UPDATE directory_users d SET user_id = (SELECT id FROM users WHERE keycloak_id = "keycloakId"), granted = active, address_held = false,
        unsettled = ${setsRoles(now)} OR NOT active OR d.updated_at <> "updatedAt"
      FROM jsonb_to_recordset(${json(made)}) AS made(id uuid, "updatedAt" timestamptz, "keycloakId" text)
      WHERE d.id = ANY (${rows.map(({ id }) => id)}::uuid[]) AND d.id = made.id AND "keycloakId" IS NOT NULL RETURNING user_id AS "userId"`;
    const entry = { action: "member.added", actorId: actorOf(directory), tenantId: directory.tenantId };
    const entries = bound.map(({ userId }) => ({ ...entry, userId }));
    await auditAll(tx, entries);
  });
}

/** `tried` are those for whom Keycloak has been asked. It has nothing to give where an unverified account holds the address. */
async function reconcileOne(
  { db, config }: Sso,
  directoryId: string,
  id: string,
  tried: DirectoryUser[],
): Promise<void> {
  const finish = { where: { id }, data: { unsettled: false } };
  await withDirectory(db, directoryId, async (tx, directory) => {
    const row = await tx.directoryUser.findUnique({ where: { id } });
    if (!row) return;
    const step = await reconcile(tx, config, directory, row);
    const isAsRead = tried.some((each) => each.id === id && each.updatedAt.getTime() === row.updatedAt.getTime());
    if (row.userName === null) await tx.directoryUser.delete({ where: { id } });
    else if (step !== "create account" || isAsRead) await tx.directoryUser.update(finish);
  }).catch(async (error) => {
    // It has been erased or removed meanwhile.
    if (error instanceof Problem && error.status === 404) return;
    // As when a domain is verified in which the only owner is inactive. The portal shows them as a member still.
    if (!(error instanceof Problem && error.code === "LAST_OWNER")) throw error;
    await db.directoryUser.updateMany(finish);
  });
}

/** One pass over those who wait. While Keycloak is down it still reconciles all who have an account. */
async function reconcileWaiting(sso: Sso, directory: Directory, signal: AbortSignal): Promise<"whole" | "cut short"> {
  const waiting = (id: object) =>
    sso.db.directoryUser.findMany({
      where: { directoryId: directory.id, unsettled: true, id },
      orderBy: { id: "asc" },
      take: BATCH,
    });
  const failures: unknown[] = [];
  for (let rows = await waiting({}), batches = 1; rows.length > 0 && !signal.aborted; batches++) {
    const newcomers = await newcomersAmong(sso.db, directory.tenantId, rows);
    if (failures.length === 0) await makeAccounts(sso, directory, newcomers).catch((error) => failures.push(error));
    const ready = failures.length === 0 ? rows : rows.filter((row) => !newcomers.includes(row));
    for (const { id } of await waiting({ in: ready.map(({ id }) => id) }))
      await sso.db.shares.forTenant(directory.tenantId, () => reconcileOne(sso, directory.id, id, ready));
    if (batches === BATCHES_A_PASS && failures.length === 0) return "cut short";
    rows = rows.length < BATCH ? [] : await waiting({ gt: rows.at(-1)?.id });
  }
  if (failures.length > 0) throw failures[0];
  return "whole";
}

export function directoryJobs(sso: Sso): Handler[] {
  const { db, mirror } = sso;
  const behind = { users: { some: { unsettled: true } }, tenant: { deletedAt: null } };
  return [
    handle(reconcileDirectory, async ({ directoryId: id }, { signal }) => {
      const ifBehind = (tx: Transaction) => tx.directory.findFirst({ where: { id, ...behind } });
      const directory = await ifBehind(db);
      if (!directory) return;
      const pass = await mirror.withLockIfFree(`settle ${id}`, () => reconcileWaiting(sso, directory, signal));
      if (pass !== "cut short" && (await ifBehind(db))) await sleep(BETWEEN_PASSES);
      // Under the lock, so that no request counts on a job that has just looked for the last time.
      await withDirectory(db, id, async (tx) => {
        if (await ifBehind(tx)) await queueDirectory(tx, id);
      });
    }),
    // After an outage, a job that has failed often would wait for hours.
    scheduled("tend-directories", "* * * * *", async () => {
      await releaseAddresses(db);
      for (const { id } of await db.directory.findMany({ where: behind })) await queueDirectory(db, id);
      await pruneRequests(db);
    }),
  ];
}
