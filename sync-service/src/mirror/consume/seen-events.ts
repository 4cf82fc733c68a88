import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { KeycloakEvent } from "./messages.ts";

/** Notes the events, and returns those that were not noted before. A message can be delivered more than once. */
export async function firstSeen(tx: Transaction, events: KeycloakEvent[]): Promise<KeycloakEvent[]> {
  const noted = await tx.$queryRaw<{ id: string }[]>`${prepared}
    INSERT INTO seen_events (id) SELECT jsonb_array_elements_text(${json(events.map(({ id }) => id))})
    ON CONFLICT DO NOTHING RETURNING id`;
  const fresh = new Set(noted.map(({ id }) => id));
  return events.filter(({ id }) => fresh.delete(id));
}
