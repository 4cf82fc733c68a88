import { z } from "zod";
import { type Database, Prisma } from "../db/client.ts";
import { type Page, pageQuery, toPage } from "../http/page.ts";

const kind = z.enum(["ACCOUNT_EXISTS", "SUBJECT_CLASH", "LIKELY_DUPLICATE"]);

export const supportCase = z
  .object({
    id: z.string(),
    kind,
    provider: z.string().nullable(),
    value: z
      .string()
      .meta({ description: "The subject at that provider, or the email or phone that the users share." }),
    users: z.array(z.object({ id: z.uuid(), email: z.string().nullable() })),
  })
  .meta({ id: "Case" });

export const caseQuery = z.strictObject({ kind: kind.optional(), ...pageQuery });

type Case = z.output<typeof supportCase>;

/** Cases are derived and never stored, so one that has been resolved, wherever that was done, is gone. */
const CASES = Prisma.sql`
  SELECT DISTINCT 'ACCOUNT_EXISTS' AS kind, a.provider, details->>'subject' AS value, ARRAY[a.user_id] AS user_ids
  FROM audit_records a JOIN audit_details ON audit_id = a.id JOIN users u ON u.id = a.user_id
  WHERE action = 'sign_in.failed' AND details->>'error' = 'federated_identity_account_exists' AND status = 'ACTIVE'
    AND details->>'subject' IS NOT NULL
    AND NOT EXISTS (SELECT FROM identities WHERE provider = a.provider AND subject = details->>'subject')
  UNION ALL
  SELECT 'SUBJECT_CLASH', provider, subject, ARRAY[i.user_id, c.user_id]
  FROM identity_clashes c JOIN identities i USING (provider, subject)
  UNION ALL
  SELECT 'LIKELY_DUPLICATE', NULL, value, array_agg(DISTINCT id) FROM (
    SELECT id, lower(email) AS value FROM users
    UNION ALL SELECT id, attributes->'phoneNumber'->>0 FROM users
    UNION ALL SELECT user_id, phone FROM profiles
    UNION ALL SELECT user_id, value FROM contact_channels
    UNION ALL SELECT user_id, lower(claims->'email'->>0) FROM identities
    UNION ALL SELECT user_id, lower(username) FROM identities WHERE username LIKE '%@%'
  ) AS contacts JOIN users USING (id)
  WHERE value IS NOT NULL AND status IN ('ACTIVE', 'SUSPENDED') GROUP BY value HAVING count(DISTINCT id) > 1`;

/** A case's id follows from its facts, so a dismissed one returns only when they change. */
export async function listCases(
  db: Database,
  { kind, cursor, limit }: z.output<typeof caseQuery>,
): Promise<Page<Case>> {
  const rows = await db.$queryRaw<Case[]>`
    SELECT case_id AS id, kind, provider, value, (
      SELECT json_agg(json_build_object('id', id, 'email', email) ORDER BY array_position(user_ids, id))
      FROM users WHERE id = ANY (user_ids)) AS users
    FROM (
      SELECT * FROM (${CASES}) AS cases, CAST(md5(concat(kind, provider, value, user_ids)) AS uuid) AS case_id
      WHERE kind = coalesce(${kind}::text, kind) AND coalesce(case_id > ${cursor}::uuid, true)
        AND case_id NOT IN (SELECT id FROM dismissed_cases)
      ORDER BY case_id LIMIT ${limit + 1}
    ) AS page ORDER BY case_id`;
  return toPage(rows, limit, ({ id }) => id);
}
