import { type Person, toPerson } from "../../api/access/callers.ts";
import { readStanding } from "../../api/access/standing.ts";
import type { Transaction } from "../../base/db/client.ts";
import { unauthorized } from "../../base/http/problem.ts";
import type { Config } from "../config.ts";

/** The person as their own request has left them. */
export async function reload(
  db: Transaction,
  { user, session, claims, setUp }: Person,
  config: Config,
): Promise<Person> {
  const standing = await readStanding(db, user.keycloakId, session.id);
  if (!standing) throw unauthorized();
  return toPerson(standing, claims, { config, setUp }, undefined);
}
