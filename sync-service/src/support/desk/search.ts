import { matchesSearch } from "../../api/read/filters.ts";
import { USER_JSON, type User } from "../../api/representations/user.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { uuid } from "../../base/http/fields.ts";
import { phone } from "../../base/http/normalized-fields.ts";

const MAX_RESULTS = 25;

/** Matches the search text against ids, emails, phones, provider subjects and names. Exact matches are listed first. */
export async function searchUsers(db: Database, searchText: string): Promise<User[]> {
  const { sql } = Prisma;
  const [id, phoneNumber] = [uuid.safeParse(searchText).data, phone.safeParse(searchText).data];
  const exact = [
    sql`SELECT id FROM users WHERE keycloak_id = ${searchText} OR lower(email) = lower(${searchText})`,
    sql`SELECT user_id FROM identities WHERE subject = ${searchText}`,
    sql`SELECT user_id FROM identity_clashes WHERE subject = ${searchText}`,
    sql`SELECT user_id FROM contact_channels WHERE value = ${phoneNumber ?? searchText.toLowerCase()}`,
    id && sql`SELECT ${id}::uuid`,
    phoneNumber && sql`SELECT user_id FROM profiles WHERE phone = ${phoneNumber}`,
    phoneNumber && sql`SELECT id FROM users WHERE attributes->'phoneNumber'->>0 = ${phoneNumber}`,
  ];
  const rows = await db.$queryRaw<{ document: User }[]>`
    WITH found AS MATERIALIZED (SELECT * FROM (
      SELECT id, min(rank) AS rank FROM (
        SELECT id, 0 AS rank FROM (${Prisma.join(exact.filter(Boolean), " UNION ")}) AS exact
        UNION ALL (SELECT id, 1 FROM users u WHERE ${matchesSearch(searchText)} LIMIT ${MAX_RESULTS})
      ) AS matches GROUP BY id ORDER BY rank, id LIMIT ${MAX_RESULTS}
    ) AS best JOIN users USING (id))
    SELECT ${USER_JSON} AS document FROM found u ORDER BY rank, id`;
  return rows.map((row) => row.document);
}
