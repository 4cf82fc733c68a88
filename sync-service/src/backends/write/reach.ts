import { isPrivileged } from "../../accounts/users/staff-actions.ts";
import type { Backend } from "../../api/access/callers.ts";
import type { SetUp } from "../../api/access/set-up.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import { forbidden, notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";
import type { Backends } from "../context.ts";

/** One change by a backend, in its transaction. */
export interface Writing extends Pick<Backends, "config" | "vault" | "addresses"> {
  tx: Transaction;
  backend: Backend;
  /** For the audit trail. By its name, which outlasts its client. */
  actorId: string;
  setUp: SetUp;
}

export function checkInReach(user: User, setUp: SetUp): void {
  if (isPrivileged(user, setUp)) throw forbidden("A backend cannot touch staff or service accounts.");
}

/** Locks the user, if a backend may change them. */
export async function takeUser({ tx, setUp }: Writing, id: string): Promise<User> {
  await lockUsers(tx, [(await getUser(tx, id)).keycloakId]);
  const user = await getUser(tx, id);
  if (user.deletedAt) throw notFound("user");
  checkInReach(user, setUp);
  return user;
}
