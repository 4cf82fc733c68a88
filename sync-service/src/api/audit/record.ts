import { v7 as uuidv7 } from "uuid";
import { json, prepared, type Transaction } from "../../base/db/client.ts";

export interface AuditEntry {
  action: string;
  /** Who performed the action: our id of a user, or the id of a Keycloak admin, a backend or an API key. */
  actorId?: string | undefined;
  /** The user whom the action affected. */
  userId?: string | undefined;
  tenantId?: string | null | undefined;
  provider?: string | null | undefined;
  sessionId?: string | null | undefined;
  at?: Date;
  /** An idempotency key, such as a Keycloak event's id, so that an event which is received twice is recorded once. */
  sourceId?: string;
  /**
   * Any data other than ids. It is stored in a separate table, so that personal data can be erased from it while the
   * audit record itself stays.
   */
  details?: Record<string, unknown>;
}

export async function audit(tx: Transaction, entry: AuditEntry): Promise<void> {
  await auditAll(tx, [entry]);
}

/** Records the entries, and returns them with their ids. Entries whose `sourceId` was already recorded are left out. */
export async function auditAll<Entry extends AuditEntry>(
  tx: Transaction,
  entries: Entry[],
): Promise<(Entry & { id: string })[]> {
  if (entries.length === 0) return [];
  const numbered = entries.map((entry) => ({
    ...entry,
    id: uuidv7({ ...(entry.at && { msecs: entry.at.getTime() }) }),
  }));
  const rows = numbered.map(
    ({ id, action, actorId, userId, tenantId, provider, sessionId, at, sourceId, details }) => ({
      id,
      action,
      actorId,
      userId,
      tenantId,
      provider,
      sessionId,
      at,
      sourceId,
      details,
    }),
  );
  const stored = await tx.$queryRaw<{ id: string }[]>`${prepared}
    WITH entry AS (
      SELECT * FROM jsonb_to_recordset(${json(rows)}) AS r(id uuid, action text, "actorId" text, "userId" uuid,
        "tenantId" uuid, provider text, "sessionId" text, at timestamptz, "sourceId" text, details jsonb)
    ), record AS (
      INSERT INTO audit_records (id, action, actor_id, user_id, tenant_id, provider, session_id, at, source_id)
      SELECT id, action, "actorId", "userId", "tenantId", provider, "sessionId", coalesce(at, now()), "sourceId" FROM entry
      ON CONFLICT DO NOTHING RETURNING id
    ), detail AS (
      INSERT INTO audit_details (audit_id, details)
      SELECT id, details FROM entry WHERE details IS NOT NULL AND id IN (SELECT id FROM record)
    )
    SELECT id FROM record`;
  const ids = new Set(stored.map((row) => row.id));
  return numbered.filter((entry) => ids.has(entry.id));
}
