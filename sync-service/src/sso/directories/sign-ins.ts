import type { Config } from "../../accounts/config.ts";
import type { AuditedEvent } from "../../accounts/sessions/audit-subscriber.ts";
import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { deprovision } from "./leavers.ts";
import { queueDirectory } from "./queue.ts";
import { setsRoles } from "./roles.ts";

/** Whether a SCIM directory sets this user's tenant role. If so, the groups sent at SSO sign-in must not change it. */
export async function hasRoleFromDirectory(tx: Transaction, userId: string, tenantId: string): Promise<boolean> {
  const directories = await tx.directory.findMany({ where: { tenantId, users: { some: { userId, active: true } } } });
  return directories.some(setsRoles);
}

/**
 * Applies the tenant's directories to a user who has just signed in through the tenant's provider. The caller has
 * locked the user.
 *
 * Keycloak makes a user a member of the tenant at their first such sign-in, even a leaver (someone deactivated in a
 * directory) who never had an account. So a leaver is removed again here.
 *
 * A SCIM user with the same email may not be linked to an account yet, for example because the account's email was
 * unverified until now. That SCIM user is queued to be linked.
 */
export async function applyDirectoriesAtSignIn(
  tx: Transaction,
  config: Config,
  { action, userId, tenantId, provider }: AuditedEvent,
): Promise<void> {
  if (action !== "sign_in.succeeded" || !userId || !tenantId || !provider) return;
  const account = await tx.user.findUniqueOrThrow({ where: { id: userId } });
  const email = account.email?.toLowerCase();
  if (!email) return;
  for (const { directory } of await tx.leaver.findMany({ where: { tenantId, email }, include: { directory: true } }))
    await deprovision(tx, config, directory, account, { email }).catch((error) => {
      if (!(error instanceof Problem)) throw error;
    });
  // Setting `unsettled` marks these SCIM users as waiting to be reconciled. SKIP LOCKED avoids a deadlock, because a
  // SCIM request that has locked one of these rows may be waiting for our lock on this user.
  const waiting = await tx.$queryRaw<{ id: string }[]>`
    UPDATE directory_users SET unsettled = true WHERE id IN (
      SELECT id FROM directory_users WHERE email = ${email} AND active
        AND (SELECT 1 FROM users WHERE id = user_id AND deleted_at IS NULL) IS NULL
        AND directory_id IN (SELECT id FROM directories WHERE tenant_id = ${tenantId}::uuid) FOR UPDATE SKIP LOCKED)
    RETURNING directory_id AS id`;
  for (const { id } of waiting) await queueDirectory(tx, id);
}
