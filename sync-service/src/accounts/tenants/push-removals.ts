import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { enqueue, type Handler, handle, type Job, scheduled } from "../../base/jobs/job.ts";
import { markRemoval } from "../../base/keycloak/members.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";

// Signing in never calls the service, so a tenant's provider can keep out only those whom Keycloak knows to be removed.

const memberKey = z.object({ userId: z.string(), tenantId: z.string() });

export type MemberKey = z.output<typeof memberKey>;

const pushRemovalJob: Job<MemberKey> = { name: "push-removal", payload: memberKey, lanes: ["revocations"] };

const AT_ONCE = 500;
const WITH_PROVIDER = { keycloakId: { not: null }, deletedAt: null, providers: { some: { removedAt: null } } };

/** For a removal that has just been stored or deleted. */
export async function queueRemoval(tx: Transaction, { userId, tenantId }: MemberKey): Promise<void> {
  if ((await tx.tenant.count({ where: { id: tenantId, ...WITH_PROVIDER } })) > 0)
    await enqueue(tx, pushRemovalJob, { userId, tenantId });
}

/** Tells Keycloak whether this person is removed. Returns false if its jar is too old to be told. */
function pushRemoval({ db, keycloak, withLock, checkpoint }: Mirror, member: MemberKey): Promise<boolean> {
  // The lock of the job that ends memberships in Keycloak, which writes the same attribute.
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

/** Those that Keycloak has not been told of: one user's, or a batch of anybody's. */
export async function pushRemovals(mirror: Mirror, userId?: string): Promise<void> {
  const waiting = await mirror.db.removal.findMany({
    where: { userId, pushed: false, tenant: WITH_PROVIDER },
    select: { userId: true, tenantId: true },
    take: AT_ONCE,
  });
  for (const member of waiting) if (!(await pushRemoval(mirror, member))) return;
}

export function removalJobs(mirror: Mirror): Handler[] {
  return [
    handle(pushRemovalJob, (member) => pushRemoval(mirror, member)),
    // For removals from before the jars were upgraded, or from before the tenant had a provider.
    scheduled("push-removals", "* * * * *", () => mirror.withLock("push-removals", () => pushRemovals(mirror))),
  ];
}
