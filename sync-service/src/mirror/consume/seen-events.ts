import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { KeycloakEvent } from "./messages.ts";

/**
 * Records the events as seen, and returns only those not seen before. The broker can deliver a message more than once.
 */
export async function deduplicateEvents(tx: Transaction, events: KeycloakEvent[]): Promise<KeycloakEvent[]> {
  const inserted = await tx.$queryRaw<{ id: string }[]>`${prepared}
    INSERT INTO seen_events (id) SELECT jsonb_array_elements_text(${json(events.map(({ id }) => id))})
    ON CONFLICT DO NOTHING RETURNING id`;
  const unseenIds = new Set(inserted.map(({ id }) => id));
  return events.filter(({ id }) => unseenIds.delete(id));
}
