import { mentions } from "../../api/read/filters.ts";
import { USER_JSON, type User } from "../../api/representations/user.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { uuid } from "../../base/http/fields.ts";
import { phone } from "../../base/http/typed-fields.ts";

const MAX_RESULTS = 25;

/** Whatever was typed is tried as each kind of thing. Exact matches come first. */
export async function findPeople(db: Database, typed: string): Promise<User[]> {
  const { sql } = Prisma;
  const [id, number] = [uuid.safeParse(typed).data, phone.safeParse(typed).data];
  const exact = [
    sql`SELECT id FROM users WHERE keycloak_id = ${typed} OR lower(email) = lower(${typed})`,
    sql`SELECT user_id FROM identities WHERE subject = ${typed}`,
    sql`SELECT user_id FROM identity_clashes WHERE subject = ${typed}`,
    sql`SELECT user_id FROM contact_channels WHERE value = ${number ?? typed.toLowerCase()}`,
    id && sql`SELECT ${id}::uuid`,
    number && sql`SELECT user_id FROM profiles WHERE phone = ${number}`,
    number && sql`SELECT id FROM users WHERE attributes->'phoneNumber'->>0 = ${number}`,
  ];
  const rows = await db.$queryRaw<{ document: User }[]>`
    WITH found AS MATERIALIZED (SELECT * FROM (
      SELECT id, min(rank) AS rank FROM (
        SELECT id, 0 AS rank FROM (${Prisma.join(exact.filter(Boolean), " UNION ")}) AS exact
        UNION ALL (SELECT id, 1 FROM users u WHERE ${mentions(typed)} LIMIT ${MAX_RESULTS})
      ) AS matches GROUP BY id ORDER BY rank, id LIMIT ${MAX_RESULTS}
    ) AS best JOIN users USING (id))
    SELECT ${USER_JSON} AS document FROM found u ORDER BY rank, id`;
  return rows.map((row) => row.document);
}
