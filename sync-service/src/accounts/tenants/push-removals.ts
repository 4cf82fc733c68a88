import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { enqueue, handle, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { markRemoval } from "../../base/keycloak/members.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";

// A removal records that a user was removed from a tenant and must not rejoin by themselves. Keycloak never calls this
// service during a sign-in. So to stop the user from rejoining through the tenant's identity provider, each removal is
// copied to an attribute of the Keycloak user.

const memberKey = z.object({ userId: z.string(), tenantId: z.string() });

export type MemberKey = z.output<typeof memberKey>;

const pushRemovalJob: Job<MemberKey> = { name: "push-removal", payload: memberKey, lanes: ["revocations"] };

const BATCH_SIZE = 500;
const WITH_PROVIDER = { keycloakId: { not: null }, deletedAt: null, providers: { some: { removedAt: null } } };

/**
 * Call this after storing or deleting a removal. If the tenant has an identity provider, it queues a job to update
 * Keycloak.
 */
export async function queueRemoval(tx: Transaction, { userId, tenantId }: MemberKey): Promise<void> {
  if ((await tx.tenant.count({ where: { id: tenantId, ...WITH_PROVIDER } })) > 0)
    await enqueue(tx, pushRemovalJob, { userId, tenantId });
}

/**
 * Writes to Keycloak whether the user is removed from the tenant. Returns false if the installed version of our
 * Keycloak extension is too old for that.
 */
function pushRemoval({ db, keycloak, withLock, checkpoint }: Mirror, member: MemberKey): Promise<boolean> {
  // Take the same lock as the job that writes a user's other changes to Keycloak (`pushUserState`), because that job
  // writes the same attribute when it ends a membership.
  return withLock(`push ${member.userId}`, async () => {
    const user = await db.user.findUnique({ where: { id: member.userId } });
    const tenant = await db.tenant.findUnique({ where: { id: member.tenantId } });
    if (!user || !tenant?.keycloakId) return true;
    const removal = await db.removal.findUnique({ where: { userId_tenantId: member } });
    const departure = { userId: user.keycloakId, organizationId: tenant.keycloakId, removed: removal !== null };
    if (!(await markRemoval(keycloak, departure))) return false;
    await checkpoint();
    await recordApplied(db, [{ subjectId: user.id, kind: "removal", key: tenant.id, granted: !removal }]);
    if (removal)
      await db.removal.updateMany({ where: { ...member, createdAt: removal.createdAt }, data: { pushed: true } });
    return true;
  });
}

/**
 * Writes a batch of the removals that Keycloak does not have yet. With `userId`, only that user's removals are written.
 */
export async function pushRemovals(mirror: Mirror, userId?: string): Promise<void> {
  const waiting = await mirror.db.removal.findMany({
    where: { userId, pushed: false, tenant: WITH_PROVIDER },
    select: { userId: true, tenantId: true },
    take: BATCH_SIZE,
  });
  for (const member of waiting) if (!(await pushRemoval(mirror, member))) return;
}

export function removalJobs(mirror: Mirror): JobHandler[] {
  return [
    handle(pushRemovalJob, (member) => pushRemoval(mirror, member)),
    // This catches up on removals made before the Keycloak extension was upgraded, or before the tenant had a provider.
    scheduled("push-removals", "* * * * *", () => mirror.withLock("push-removals", () => pushRemovals(mirror))),
  ];
}
