import type { Config } from "../../accounts/config.ts";
import type { Happening } from "../../accounts/sessions/history.ts";
import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { dismiss } from "./leavers.ts";
import { queueDirectory } from "./queue.ts";
import { setsRoles } from "./roles.ts";

/** Where a directory gives somebody their role, a provider's groups do not. */
export async function hasRoleFromDirectory(tx: Transaction, userId: string, tenantId: string): Promise<boolean> {
  const directories = await tx.directory.findMany({ where: { tenantId, users: { some: { userId, active: true } } } });
  return directories.some(setsRoles);
}

/**
 * Keycloak makes a member of whoever comes through the provider for the first time. That may be a leaver who never had an
 * account, or the holder of an address that was unverified when the directory named it. The user is locked.
 */
export async function followSignIn(
  tx: Transaction,
  config: Config,
  { action, userId, tenantId, provider }: Happening,
): Promise<void> {
  if (action !== "sign_in.succeeded" || !userId || !tenantId || !provider) return;
  const account = await tx.user.findUniqueOrThrow({ where: { id: userId } });
  const email = account.email?.toLowerCase();
  if (!email) return;
  for (const { directory } of await tx.leaver.findMany({ where: { tenantId, email }, include: { directory: true } }))
    await dismiss(tx, config, directory, account, { email }).catch((error) => {
      if (!(error instanceof Problem)) throw error;
    });
  // It waits for no row, since a request that holds one may be waiting for this user.
  const waiting = await tx.$queryRaw<{ id: string }[]>`
    UPDATE directory_users SET unsettled = true WHERE id IN (
      SELECT id FROM directory_users WHERE email = ${email} AND active
        AND (SELECT 1 FROM users WHERE id = user_id AND deleted_at IS NULL) IS NULL
        AND directory_id IN (SELECT id FROM directories WHERE tenant_id = ${tenantId}::uuid) FOR UPDATE SKIP LOCKED)
    RETURNING directory_id AS id`;
  for (const { id } of waiting) await queueDirectory(tx, id);
}
