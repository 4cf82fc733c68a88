import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";

// `applied_changes` records the last change that this service made to each thing in Keycloak, so that the change can be
// applied again after Keycloak is restored from a backup. A change is "in doubt" when a restore may have lost it.

/**
 * Identifies what a change is about, such as one role of one user. See `AppliedChange` in mirror.prisma for the fields.
 */
export interface ChangeKey {
  subjectId: string;
  kind: ChangeKind;
  key: string;
}

export interface AppliedChange extends ChangeKey {
  granted: boolean;
}

type RecordedChange = AppliedChange & { appliedAt: Date };

/** The `key` of a change that enabled a tenant or an identity provider. */
export const ACTIVATION = "activation";

export const activationKeyOf = (kind: "tenant" | "provider", subjectId: string): ChangeKey => ({
  subjectId,
  kind,
  key: ACTIVATION,
});

/**
 * Returns the changes to record for writing a tenant or an identity provider to Keycloak. The whole object counts as
 * one change. Enabling it (`activates`) is recorded as a second change, which can be dropped on its own if an admin
 * disables the object in Keycloak.
 */
export function pushChangesOf(
  kind: "tenant" | "provider",
  subjectId: string,
  { activates = false } = {},
): AppliedChange[] {
  return (activates ? ["", ACTIVATION] : [""]).map((key) => ({ subjectId, kind, key, granted: true }));
}

export const erasureChangeOf = (subjectId: string): AppliedChange => ({
  subjectId,
  kind: "erasure",
  key: "",
  granted: false,
});

const PAGE_SIZE = 200;

const rowsOf = (changes: ChangeKey[]) => Prisma.sql`
  jsonb_to_recordset(${json(changes)}) AS r("subjectId" uuid, kind change_kind, key text, granted boolean,
    "appliedAt" timestamptz)`;

const KEY_MATCHES = Prisma.sql`(a.subject_id, a.kind, a.key) = (r."subjectId", r.kind, r.key)`;

/**
 * Call this once Keycloak has accepted the changes. Each replaces the previous record with the same subject, kind and
 * key.
 */
export async function recordApplied(
  tx: Transaction,
  changes: AppliedChange[],
  { inDoubt = false } = {},
): Promise<void> {
  if (changes.length === 0) return;
  await tx.$executeRaw`${prepared}
    INSERT INTO applied_changes (subject_id, kind, key, granted, in_doubt)
    SELECT "subjectId", kind, key, bool_or(granted), ${inDoubt}::boolean FROM ${rowsOf(changes)} GROUP BY 1, 2, 3
    ON CONFLICT (subject_id, kind, key) DO UPDATE
      SET granted = excluded.granted, applied_at = excluded.applied_at, in_doubt = excluded.in_doubt`;
}

/**
 * Records a membership when its role changes, because a restore that lost the membership would lose the role too. A
 * role change writes nothing about the membership to Keycloak, so a record that is in doubt stays in doubt.
 */
export async function recordMembership(tx: Transaction, userId: string, tenantId: string): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO applied_changes AS a (subject_id, kind, key, granted) VALUES (${userId}::uuid, 'membership', ${tenantId}, true)
    ON CONFLICT (subject_id, kind, key) DO UPDATE SET granted = true, applied_at = excluded.applied_at WHERE NOT a.in_doubt`;
}

/**
 * Returns the recorded change for each key that has one. If Keycloak was rolled back to the time `backTo` (epoch
 * milliseconds), changes applied after that time are also returned as in doubt.
 */
export function findApplied(
  tx: Transaction,
  keys: ChangeKey[],
  backTo?: number,
): Promise<(AppliedChange & { inDoubt: boolean })[]> {
  return tx.$queryRaw`${prepared}
    SELECT subject_id AS "subjectId", a.kind::text, a.key, a.granted,
      in_doubt OR (applied_at > to_timestamp(${backTo ?? null}::float8 / 1000)) IS TRUE AS "inDoubt"
    FROM ${rowsOf(keys)}, LATERAL (SELECT * FROM applied_changes a WHERE ${KEY_MATCHES} LIMIT 1) AS a`;
}

/**
 * Deletes the records of changes that an admin has reversed in Keycloak, so that they are not reapplied after a
 * restore.
 */
export async function dropApplied(tx: Transaction, keys: ChangeKey[]): Promise<void> {
  if (keys.length > 0) await tx.$executeRaw`DELETE FROM applied_changes a USING ${rowsOf(keys)} WHERE ${KEY_MATCHES}`;
}

/** Pages through the in-doubt changes of these kinds. One subject's changes are never split across pages. */
export async function* scanInDoubt(db: Transaction, kinds: ChangeKind[]): AsyncGenerator<RecordedChange[]> {
  const where = { inDoubt: true, kind: { in: kinds } };
  for (let after: string | undefined; ; ) {
    const first = await db.appliedChange.findMany({
      where: { ...where, subjectId: { gt: after } },
      orderBy: { subjectId: "asc" },
      take: PAGE_SIZE,
    });
    const last = first.at(-1)?.subjectId;
    if (!last) return;
    yield db.appliedChange.findMany({ where: { ...where, subjectId: { gt: after, lte: last } } });
    after = last;
  }
}

/**
 * Clears the in-doubt flag of changes that Keycloak turned out to have, or that are being applied again. A change that
 * was recorded again after the caller read it keeps its flag.
 */
export async function clearDoubt(tx: Transaction, changes: RecordedChange[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE applied_changes a SET in_doubt = false FROM ${rowsOf(changes)} WHERE ${KEY_MATCHES} AND applied_at = "appliedAt"`;
}

export const subjectsOf = (changes: ChangeKey[]): string[] => [...new Set(changes.map(({ subjectId }) => subjectId))];
