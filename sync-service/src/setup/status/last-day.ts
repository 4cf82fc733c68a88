import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import { type Database, json, Prisma } from "../../base/db/client.ts";
import { isoTimestamp } from "../../base/db/sql.ts";
import { timestamp } from "../../base/http/fields.ts";
import { DAY, HOUR } from "../../base/runtime/time.ts";
import { type Hint, lagSecondsOf } from "../../mirror/consume/messages.ts";

const thisHour = () => Date.now() - (Date.now() % HOUR);

export const hourOfStatus = z.object({
  hour: timestamp,
  lagSeconds: z.number().nullable().meta({ description: "The highest sync lag in the hour. Null if nothing changed." }),
  signIns: z.number().int(),
  failures: z.number().int(),
});

/**
 * Returns a listener that records each hour's highest sync lag: the delay between a change in Keycloak and its arrival
 * in the mirror. The listener is called for each batch of Keycloak's messages that the mirror has applied. It writes
 * only when the hour has a new peak, and does not retry a write that fails.
 */
export function lagRecorder(db: Database): (hints: Hint[]) => Promise<void> {
  let peak = { hour: 0, seconds: 0 };
  return async (hints) => {
    const [hour, seconds] = [thisHour(), Math.max(0, ...lagSecondsOf(hints))];
    if (seconds <= (hour === peak.hour ? peak.seconds : 0)) return;
    peak = { hour, seconds };
    await db.$executeRaw`
      WITH old AS (DELETE FROM lag_peaks WHERE hour < ${new Date(hour - DAY)}::timestamptz)
      INSERT INTO lag_peaks VALUES (${new Date(hour)}::timestamptz, ${seconds}::float8)
      ON CONFLICT (hour) DO UPDATE SET seconds = greatest(lag_peaks.seconds, excluded.seconds)`.catch(() => {});
  };
}

/**
 * Returns the statistics of the current hour and the 23 before it. Audit record ids are UUIDv7s, which begin with their
 * time, so each hour's sign-ins are counted by id range from the index alone.
 */
export function readLastDay(db: Database): Promise<z.output<typeof hourOfStatus>[]> {
  const starts = Array.from({ length: 24 }, (_, index) => thisHour() - (23 - index) * HOUR);
  const firstIdAt = (msecs: number) => uuidv7({ msecs, seq: 0, random: new Uint8Array(16) });
  const hours = starts.map((at) => ({ at: new Date(at), first: firstIdAt(at), next: firstIdAt(at + HOUR) }));
  const count = (action: string) =>
    Prisma.sql`(SELECT count(*)::int FROM audit_records WHERE action = ${action} AND id >= h.first AND id < h.next)`;
  return db.$queryRaw`
    SELECT ${isoTimestamp("h.at")} AS hour, (SELECT seconds FROM lag_peaks WHERE hour = h.at) AS "lagSeconds",
      ${count("sign_in.succeeded")} AS "signIns", ${count("sign_in.failed")} AS failures
    FROM jsonb_to_recordset(${json(hours)}) AS h(at timestamptz, first uuid, next uuid) ORDER BY h.at`;
}
