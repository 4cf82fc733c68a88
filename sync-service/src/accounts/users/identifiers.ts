import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import type { IdentifierKind } from "../../base/db/generated/enums.ts";

/**
 * A value that identifies or once identified a user, such as an email. Triggers store past values in
 * `identifier_history`.
 */
export type Identifier = {
  kind: IdentifierKind;
  /** For the kind `subject`, the alias of the identity provider that issued the subject. Empty for the other kinds. */
  provider: string;
  value: string;
  since: Date;
  /** When the user stopped having this identifier, or null if they still have it. */
  until: Date | null;
};

const TABLES = ["profiles", "contact_channels", "identities", "identity_clashes", "memberships"];

/** An SQL query for a user's current identifiers. The enclosing query must select the user under the alias `u`. */
export const CURRENT_IDENTIFIERS: Prisma.Sql = Prisma.raw(
  [
    "SELECT * FROM identifiers_in('users', to_jsonb(u))",
    ...TABLES.map(
      (table) => `SELECT i.* FROM ${table} r, identifiers_in('${table}', to_jsonb(r)) i WHERE user_id = u.id`,
    ),
    "SELECT i.* FROM directory_users r, identifiers_in('directory_users', to_jsonb(r)) i WHERE user_id = u.id AND active",
  ].join(" UNION "),
);

/**
 * Returns every identifier that any of these users has ever had. A deleted user's identifiers end at the time of
 * deletion.
 */
export function readIdentifiers(db: Transaction, userIds: string[]): Promise<Identifier[]> {
  return db.$queryRaw`
    SELECT kind::text, provider, value, min(since) AS since, CASE WHEN every(until IS NOT NULL) THEN max(until) END AS until
    FROM users u, LATERAL (
      SELECT kind, provider, value, coalesce(past.since, u.created_at) AS since,
        CASE WHEN held.value IS NULL THEN coalesce(past.until, u.updated_at) ELSE u.deleted_at END AS until
      FROM (${CURRENT_IDENTIFIERS}) AS held
      FULL JOIN (SELECT * FROM identifier_history WHERE user_id = u.id) AS past USING (kind, provider, value)
    ) AS known
    WHERE u.id = ANY (${userIds}::uuid[]) GROUP BY kind, provider, value ORDER BY 4, 1, 3`;
}

/**
 * Call this after undoing the merge of the user `sourceId` into the user `targetId`. It deletes the source's
 * identifiers, other than emails, from the target's history, because the target held them only while the two were
 * merged.
 */
export async function deleteMergedIdentifiers(
  tx: Transaction,
  { sourceId, targetId }: Record<"sourceId" | "targetId", string>,
) {
  await tx.$executeRaw`
    DELETE FROM identifier_history WHERE user_id = ${targetId}::uuid AND until IS NOT NULL AND kind <> 'email'
      AND (kind, provider, value) IN (SELECT held.* FROM users u, LATERAL (${CURRENT_IDENTIFIERS}) AS held WHERE u.id = ${sourceId}::uuid)`;
}

/**
 * Runs `move`, which moves federated identities from the wrong user to the right one. The identifiers that came from
 * those identities are then moved from the history of `from` to the history of `to`.
 */
export async function withHistoryTransfer(
  db: Transaction,
  { from, to }: Record<"from" | "to", { id: string }>,
  move: () => Promise<void>,
): Promise<void> {
  const fromProviders = await db.$queryRaw<object[]>`
    SELECT r.provider AS alias, subject, kind::text, i.provider, value
    FROM identities r, identifiers_in('identities', to_jsonb(r)) i WHERE user_id = ${from.id}::uuid`;
  await move();
  await db.$executeRaw`
    WITH moved AS (
      SELECT kind, r.provider, value
      FROM jsonb_to_recordset(${json(fromProviders)}) AS r(alias text, subject text, kind identifier_kind, provider text, value text)
      JOIN identities i ON (i.user_id, i.provider, i.subject) = (${to.id}::uuid, alias, r.subject)
    ), taken AS (
      DELETE FROM identifier_history WHERE user_id = ${from.id}::uuid AND until IS NOT NULL AND (kind, provider, value) IN (TABLE moved)
      RETURNING kind, provider, value, until
    )
    INSERT INTO identifier_history (user_id, kind, provider, value, until) SELECT ${to.id}::uuid, * FROM taken ON CONFLICT DO NOTHING`;
}
