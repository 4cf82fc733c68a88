import type { Transaction } from "../../base/db/client.ts";
import type { UserStatus } from "../../base/db/generated/enums.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { changeUser, nextVersion, type UserKey } from "../pending-changes/change-user.ts";
import { revokeSessions } from "../sessions/revoke.ts";

/**
 * Changes a user's status, which must currently be one of `from`. Any status but ACTIVE disables the user in Keycloak
 * and revokes their sessions, and returning to ACTIVE restores their previous `enabled` value.
 *
 * Returns the ids of the revoked sessions, or null if the user already has the status. The caller must hold the user's
 * advisory lock (`withLockedUsers`).
 */
export async function changeStatus(
  tx: Transaction,
  key: UserKey,
  from: UserStatus[],
  status: UserStatus,
): Promise<string[] | null> {
  const user = await tx.user.findUniqueOrThrow({ where: { id: key.id } });
  if (user.status === status) return null;
  if (!from.includes(user.status))
    throw new Problem(409, "WRONG_STATUS", message("api.wrongStatus", { status: user.status }));
  const enabledBefore = user.status === "ACTIVE" ? user.enabled || user.missing : (user.enabledBefore ?? true);
  const active = status === "ACTIVE";
  await tx.user.update({
    where: { id: key.id },
    data: { status, statusBefore: user.status, enabledBefore: active ? null : enabledBefore, ...nextVersion() },
  });
  await changeUser(tx, key, { enabled: active && enabledBefore });
  return active ? [] : revokeSessions(tx, { userId: key.id }, "USER_INACTIVE");
}

/** If the user has the status `from`, returns them to their previous status. The caller must hold the user's lock. */
export async function restoreStatus(tx: Transaction, key: UserKey, from: UserStatus): Promise<void> {
  const user = await tx.user.findFirst({ where: { id: key.id, status: from } });
  if (user) await changeStatus(tx, key, [from], user.statusBefore ?? "ACTIVE");
}
