import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { NewEvent } from "./types.ts";

/**
 * Stores events in the same transaction as the change that they describe. The caller must have locked every user that
 * the events name, and must already have written the change. Each event then carries the user's new `version`, and a
 * user's events are stored in the order of their versions.
 */
export async function emit(tx: Transaction, ...events: NewEvent[]): Promise<void> {
  await emitAll(tx, events);
}

export async function emitAll(tx: Transaction, events: NewEvent[]): Promise<void> {
  if (events.length === 0) return;
  await tx.$executeRaw`${prepared}
    WITH batch AS (INSERT INTO event_batches (size) VALUES (${events.length}) RETURNING id)
    INSERT INTO events (batch_id, number, type, user_id, tenant_id, version, data)
    SELECT batch.id, number, type, "userId", "tenantId", (SELECT version FROM users WHERE id = "userId"), data
    FROM batch, ROWS FROM (jsonb_to_recordset(${json(events)}) AS (type text, "userId" uuid, "tenantId" uuid, data jsonb))
      WITH ORDINALITY AS e(type, "userId", "tenantId", data, number)`;
}
