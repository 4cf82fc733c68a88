import type { Transaction } from "../../base/db/client.ts";
import type { UserStatus } from "../../base/db/generated/enums.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { changeUser, nextVersion, type UserKey } from "../pending-changes/change-user.ts";
import { revokeSessions } from "../sessions/revoke.ts";

/**
 * Moves a locked user to another status, from one of those given. Any but ACTIVE disables them in Keycloak and ends
 * their sessions, whose ids are returned; going back restores the `enabled` that they had. Null if they are there already.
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

/** Takes a locked user who has this status back to the one that they had before. */
export async function restoreStatus(tx: Transaction, key: UserKey, from: UserStatus): Promise<void> {
  const user = await tx.user.findFirst({ where: { id: key.id, status: from } });
  if (user) await changeStatus(tx, key, [from], user.statusBefore ?? "ACTIVE");
}
