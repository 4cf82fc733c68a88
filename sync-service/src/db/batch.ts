import DataLoader from "dataloader";
import { withDeadline } from "../runtime/waiting.ts";
import { type Database, Prisma, prepared, statementName, type Transaction } from "./client.ts";

// A look-up is a subquery that gives one JSON value, and finds its key, as jsonb, in `wanted.key`.

/** How long calls gather behind the query before theirs. One that hangs holds the next up no longer. */
const GATHER = 10;

/** The keys are JSON texts. */
function forEach(lookup: Prisma.Sql, keys: Iterable<string>): Prisma.Sql {
  return Prisma.sql`${prepared}
    SELECT json_agg((${lookup}) ORDER BY place)::text AS found
    FROM jsonb_array_elements(${`[${[...keys].join()}]`}::text::jsonb) WITH ORDINALITY AS wanted(key, place)`;
}

const valuesIn = <Value>([row]: { found: string }[]): (Value | null)[] => JSON.parse(row?.found ?? "[]");

export async function lookUp<Value>(db: Transaction, lookup: Prisma.Sql, key: unknown): Promise<Value | undefined> {
  return valuesIn<Value>(await db.$queryRaw(forEach(lookup, [JSON.stringify(key)])))[0] ?? undefined;
}

/**
 * A look-up whose concurrent calls share one query, since under load the round trip costs more than the rows do. Nothing is
 * cached: each query starts after the calls that it answers. Calls with one key share a value, so none may change it.
 */
export function batchedLookup<Key, Value>(db: Database, lookup: Prisma.Sql): (key: Key) => Promise<Value | undefined> {
  const { text } = forEach(lookup, []);
  const name = statementName(text);
  async function query(keys: readonly string[]): Promise<(Value | undefined)[]> {
    const distinct = [...new Set(keys)];
    // Past Prisma, which would make each query cost this process four times as much.
    const { rows } = await db.pool.query({ name, text, values: forEach(lookup, distinct).values });
    const values = valuesIn<Value>(rows);
    return keys.map((key) => values[distinct.indexOf(key)] ?? undefined);
  }

  let previous: Promise<unknown> = Promise.resolve();
  const loader = new DataLoader(
    (keys: readonly string[]) => {
      const running = query(keys);
      previous = withDeadline(GATHER, running).catch(() => {});
      return running;
    },
    { cache: false, maxBatchSize: 100, batchScheduleFn: (run) => void previous.then(() => setImmediate(run)) },
  );
  return (key) => loader.load(JSON.stringify(key));
}
