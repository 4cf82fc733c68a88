import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";

/** One thing in Keycloak, such as a user's role. `AppliedChange` in mirror.prisma explains the fields. */
export interface ChangeKey {
  subjectId: string;
  kind: ChangeKind;
  key: string;
}

export interface AppliedChange extends ChangeKey {
  granted: boolean;
}

type RecordedChange = AppliedChange & { appliedAt: Date };

/** The key of the change that enabled a tenant or a provider. */
export const ACTIVATION = "activation";

export const activationOf = (kind: "tenant" | "provider", subjectId: string): ChangeKey => ({
  subjectId,
  kind,
  key: ACTIVATION,
});

/** A tenant or a provider is written to Keycloak whole. Enabling it is noted apart, since no other push does that. */
export function pushOf(kind: "tenant" | "provider", subjectId: string, { activates = false } = {}): AppliedChange[] {
  return (activates ? ["", ACTIVATION] : [""]).map((key) => ({ subjectId, kind, key, granted: true }));
}

export const erasureOf = (subjectId: string): AppliedChange => ({
  subjectId,
  kind: "erasure",
  key: "",
  granted: false,
});

const PAGE = 200;

const rowsOf = (changes: ChangeKey[]) => Prisma.sql`
  jsonb_to_recordset(${json(changes)}) AS r("subjectId" uuid, kind change_kind, key text, granted boolean,
    "appliedAt" timestamptz)`;

const IS_THAT_ROW = Prisma.sql`(a.subject_id, a.kind, a.key) = (r."subjectId", r.kind, r.key)`;

/** Call it once Keycloak has the changes. Each takes the place of the last one to the same thing. */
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

/** For a membership that is given a role, which would be lost with it. It says nothing of Keycloak, so a doubt stays. */
export async function recordMembership(tx: Transaction, userId: string, tenantId: string): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO applied_changes AS a (subject_id, kind, key, granted) VALUES (${userId}::uuid, 'membership', ${tenantId}, true)
    ON CONFLICT (subject_id, kind, key) DO UPDATE SET granted = true, applied_at = excluded.applied_at WHERE NOT a.in_doubt`;
}

/** The last changes to these things. Those that were applied after `backTo` count as in doubt too. */
export function findApplied(
  tx: Transaction,
  keys: ChangeKey[],
  backTo?: number,
): Promise<(AppliedChange & { inDoubt: boolean })[]> {
  return tx.$queryRaw`${prepared}
    SELECT subject_id AS "subjectId", a.kind::text, a.key, a.granted,
      in_doubt OR (applied_at > to_timestamp(${backTo ?? null}::float8 / 1000)) IS TRUE AS "inDoubt"
    FROM ${rowsOf(keys)}, LATERAL (SELECT * FROM applied_changes a WHERE ${IS_THAT_ROW} LIMIT 1) AS a`;
}

/** For changes that an admin has reversed in Keycloak. No restore applies them again. */
export async function dropApplied(tx: Transaction, keys: ChangeKey[]): Promise<void> {
  if (keys.length > 0) await tx.$executeRaw`DELETE FROM applied_changes a USING ${rowsOf(keys)} WHERE ${IS_THAT_ROW}`;
}

/** Walks the changes of these kinds that Keycloak may have forgotten. A page has all of each of its subjects. */
export async function* scanInDoubt(db: Transaction, kinds: ChangeKind[]): AsyncGenerator<RecordedChange[]> {
  const where = { inDoubt: true, kind: { in: kinds } };
  for (let after: string | undefined; ; ) {
    const first = await db.appliedChange.findMany({
      where: { ...where, subjectId: { gt: after } },
      orderBy: { subjectId: "asc" },
      take: PAGE,
    });
    const last = first.at(-1)?.subjectId;
    if (!last) return;
    yield db.appliedChange.findMany({ where: { ...where, subjectId: { gt: after, lte: last } } });
    after = last;
  }
}

/** For changes that Keycloak turned out to have, or is now being given again. One put in doubt since it was read stays so. */
export async function clearDoubt(tx: Transaction, changes: RecordedChange[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE applied_changes a SET in_doubt = false FROM ${rowsOf(changes)} WHERE ${IS_THAT_ROW} AND applied_at = "appliedAt"`;
}

export const subjectsOf = (changes: ChangeKey[]): string[] => [...new Set(changes.map(({ subjectId }) => subjectId))];
