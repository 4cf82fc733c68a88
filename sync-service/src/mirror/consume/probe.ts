// `cloaksync doctor` tests the path from Keycloak to the database with a probe: a sign-in for a client that does not
// exist, which makes Keycloak send an event. The event's arrival is recorded here, in the mirror's code, because that
// runs even with `--sync-only`.
import { randomUUID } from "node:crypto";
import type { Database } from "../../base/db/client.ts";
import type { EventSubscriber } from "./subscribers.ts";

const PROBE_CLIENT_ID = /^cloaksync-doctor-[\da-f-]{36}$/;

export const newProbeClientId = (): string => `cloaksync-doctor-${randomUUID()}`;

/** Stores each probe's client id in `seen_events`, whose rows expire by themselves. */
export function probeSubscriber(db: Database): EventSubscriber {
  return {
    name: "record-probes",
    lane: "general",
    wants: ({ clientId = "" }) => PROBE_CLIENT_ID.test(clientId),
    isUrgent: () => true,
    handleEvents: (events) =>
      db.seenEvent.createMany({ data: events.map(({ clientId = "" }) => ({ id: clientId })), skipDuplicates: true }),
  };
}

export async function hasProbeArrived(db: Database, clientId: string): Promise<boolean> {
  return (await db.seenEvent.count({ where: { id: clientId } })) > 0;
}
