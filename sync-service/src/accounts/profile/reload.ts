import { type Person, toPerson } from "../access/callers.ts";
import { readStanding } from "../access/standing.ts";
import type { Transaction } from "../db/client.ts";
import { unauthorized } from "../http/problem.ts";
import type { Config } from "../runtime/config.ts";

/** The person as their own request has left them. */
export async function reload(db: Transaction, { user, session, claims }: Person, config: Config): Promise<Person> {
  const standing = await readStanding(db, user.keycloakId, session.id);
  if (!standing) throw unauthorized();
  return toPerson(standing, claims, config, undefined);
}
