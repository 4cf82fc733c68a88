import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { changeUser, type UserKey } from "../pending-changes/change-user.ts";

export const noSuchRole = (role: string): Problem =>
  new Problem(404, "NOT_FOUND", message("api.noSuchRealmRole", { role }));

/**
 * Grants or revokes a realm role directly on the user, not through a group. The caller must hold the user's advisory
 * lock (`withLockedUsers`).
 */
export async function setRealmRole(tx: Transaction, user: UserKey, name: string, granted: boolean): Promise<void> {
  const role = await tx.role.findFirst({ where: { name, client: null } });
  if (!role) throw noSuchRole(name);
  await changeUser(tx, user, { roles: { [role.id]: granted } });
}
