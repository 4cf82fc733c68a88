import { z } from "zod";
import type { StaffRequest } from "../../accounts/users/staff-actions.ts";
import { audit } from "../../api/audit/record.ts";
import { type Database, json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { type Page, pageQuery, toPage } from "../../base/http/page.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { preferIndexes } from "../../mirror/locks.ts";
import { pendingBackfill } from "../../mirror/verify/backfill.ts";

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

const BATCH_SIZE = 500;

/**
 * Computes all support cases for one email, phone or subject, named `v` in the SQL. A case is a problem for staff to
 * look into, such as two accounts that are probably one person's. Every column read here has a trigger that adds
 * changed values to `case_hints`, the queue of values whose cases must be recomputed.
 */
const CASES_OF_VALUE = Prisma.sql`
  SELECT DISTINCT 'ACCOUNT_EXISTS' AS kind, a.provider, ARRAY[a.user_id] AS user_ids
  FROM audit_details JOIN audit_records a ON a.id = audit_id JOIN users u ON u.id = a.user_id
  WHERE details->>'subject' = v AND details->>'error' = 'federated_identity_account_exists'
    AND action = 'sign_in.failed' AND status = 'ACTIVE'
    AND NOT EXISTS (SELECT FROM identities WHERE provider = a.provider AND subject = v)
  UNION ALL
  SELECT 'SUBJECT_CLASH', provider, ARRAY[i.user_id, c.user_id]
  FROM identity_clashes c JOIN identities i USING (provider, subject) WHERE subject = v
  UNION ALL
  SELECT 'LIKELY_DUPLICATE', NULL, array_agg(id ORDER BY id) FROM (
    SELECT id FROM users WHERE lower(email) = v
    UNION SELECT id FROM users WHERE attributes->'phoneNumber'->>0 = v
    UNION SELECT user_id FROM profiles WHERE phone = v
    UNION SELECT user_id FROM contact_channels WHERE value = v
    UNION SELECT user_id FROM identities WHERE lower(claims->'email'->>0) = v
    UNION SELECT user_id FROM identities WHERE username LIKE '%@%' AND lower(username) = v
  ) AS sharing WHERE (SELECT status IN ('ACTIVE', 'SUSPENDED') FROM users WHERE id = sharing.id) HAVING count(*) > 1`;

/**
 * Recomputes the cases for the newest batch of values in `case_hints`, and returns whether more may be waiting.
 *
 * Cases are deleted and rebuilt, so a resolved case disappears however it was resolved. A case's id is a hash of its
 * contents, so an unchanged case keeps its id.
 */
function reconcileBatch(db: Database): Promise<boolean> {
  return db.$transaction(async (tx) => {
    await lock(tx, "support", ["cases"]);
    await preferIndexes(tx);
    const hints = await tx.$queryRaw<{ value: string }[]>`${prepared}
      DELETE FROM case_hints WHERE id = ANY (ARRAY(SELECT id FROM case_hints ORDER BY id DESC LIMIT ${BATCH_SIZE})) RETURNING value`;
    if (hints.length === 0) return false;
    const values = Prisma.sql`jsonb_array_elements_text(${json([...new Set(hints.map(({ value }) => value))])}) AS v`;
    await tx.$executeRaw`${prepared} DELETE FROM support_cases WHERE value = ANY (ARRAY(SELECT v FROM ${values}))`;
    await tx.$executeRaw`${prepared}
      INSERT INTO support_cases (id, kind, provider, value, user_ids)
      SELECT md5(concat(kind, provider, v, user_ids))::uuid, kind, provider, v, user_ids
      FROM ${values}, LATERAL (${CASES_OF_VALUE}) AS found ON CONFLICT DO NOTHING`;
    return hints.length === BATCH_SIZE;
  });
}

/**
 * Brings the cases up to date, but processes at most ten batches, which covers normal traffic. The scheduled job works
 * off the larger backlog that follows a backfill or an import.
 */
export async function reconcileCases(db: Database): Promise<void> {
  for (let rounds = 10; rounds > 0 && (await reconcileBatch(db)); ) rounds--;
}

/**
 * Adds every subject, email and phone that two users share to `case_hints`. This makes up for the time when the service
 * ran with `--sync-only`, which disables the triggers. `casesJob` then creates the cases.
 */
export function addAllCaseHints(tx: Transaction): Promise<unknown> {
  return tx.$executeRaw`
    INSERT INTO case_hints (value) SELECT subject FROM identity_clashes UNION SELECT value FROM (
      SELECT id, lower(email) AS value FROM users
      UNION SELECT id, attributes->'phoneNumber'->>0 FROM users
      UNION SELECT user_id, lower(claims->'email'->>0) FROM identities
      UNION SELECT user_id, lower(username) FROM identities WHERE username LIKE '%@%'
    ) AS contacts WHERE value IS NOT NULL GROUP BY value HAVING count(*) > 1`;
}

export function casesJob(db: Database): JobHandler {
  return scheduled("settle-cases", "* * * * *", async ({ signal }) => {
    if ((await pendingBackfill(db)) !== undefined) return;
    while (await reconcileBatch(db)) signal.throwIfAborted();
  });
}

export async function listCases(
  db: Database,
  { kind, cursor, limit }: z.output<typeof caseQuery>,
): Promise<Page<Case>> {
  await reconcileCases(db);
  const { sql } = Prisma;
  const conditions = [
    sql`NOT EXISTS (SELECT FROM dismissed_cases WHERE id = c.id)`,
    kind && sql`kind = ${kind}`,
    cursor && sql`id > ${cursor}::uuid`,
  ];
  const rows = await db.$queryRaw<Case[]>`
    SELECT id, kind, provider, value, (
      SELECT json_agg(json_build_object('id', id, 'email', (SELECT email FROM users u WHERE u.id = named.id)))
      FROM unnest(user_ids) AS named(id)) AS users
    FROM support_cases c WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")} ORDER BY id LIMIT ${limit + 1}`;
  return toPage(rows, limit, ({ id }) => id);
}

export function dismissCase(db: Database, { staff, id, reason }: StaffRequest): Promise<void> {
  return db.$transaction(async (tx) => {
    await tx.dismissedCase.createMany({ data: [{ id }], skipDuplicates: true });
    await audit(tx, { action: "case.dismissed", actorId: staff.user.id, details: { reason, caseId: id } });
  });
}
