import { isPrivileged } from "../../accounts/users/staff-actions.ts";
import type { Backend } from "../../api/access/callers.ts";
import type { SetUp } from "../../api/access/set-up.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import { forbidden, notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";
import type { Backends } from "../context.ts";

/** The context of one write request from a backend, including the transaction that the write runs in. */
export interface WriteContext extends Pick<Backends, "config" | "vault" | "addresses"> {
  tx: Transaction;
  backend: Backend;
  /**
   * Identifies the backend in the audit trail, as `backend:<client id>`. That stays meaningful after its Keycloak
   * client is deleted.
   */
  actorId: string;
  setUp: SetUp;
}

export function checkNotPrivileged(user: User, setUp: SetUp): void {
  if (isPrivileged(user, setUp)) throw forbidden("A backend cannot touch staff or service accounts.");
}

/** Locks the user and returns them. Throws if the user is deleted, or is one that a backend may not change. */
export async function lockUserForWrite({ tx, setUp }: WriteContext, id: string): Promise<User> {
  await lockUsers(tx, [(await getUser(tx, id)).keycloakId]);
  const user = await getUser(tx, id);
  if (user.deletedAt) throw notFound("user");
  checkNotPrivileged(user, setUp);
  return user;
}
