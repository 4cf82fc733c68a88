import type { Transaction } from "../../base/db/client.ts";
import { notFound } from "../../base/http/problem.ts";
import { changeUser, type UserKey } from "../wishes/change-user.ts";

/** Gives or takes a direct grant. The caller has locked the user. */
export async function setRealmRole(tx: Transaction, user: UserKey, name: string, held: boolean): Promise<void> {
  const role = await tx.role.findFirst({ where: { name, client: null } });
  if (!role) throw notFound(`realm role ${name}`);
  await changeUser(tx, user, { roles: { [role.id]: held } });
}
