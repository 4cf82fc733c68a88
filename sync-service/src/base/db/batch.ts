import { sharedRuns } from "../runtime/shared-runs.ts";
import { type Database, Prisma, prepared, statementName, type Transaction } from "./client.ts";

// A look-up is a subquery that gives one JSON value, and finds its key, as jsonb, in `wanted.key`.

const arrayOf = (jsonTexts: string[]) => `[${jsonTexts.join()}]`;

function forEach(lookup: Prisma.Sql, keys: string): Prisma.Sql {
  return Prisma.sql`${prepared}
    SELECT json_agg((${lookup}) ORDER BY place)::text AS found
    FROM jsonb_array_elements(${keys}::text::jsonb) WITH ORDINALITY AS wanted(key, place)`;
}

const valuesIn = <Value>([row]: { found: string }[]): (Value | null)[] => JSON.parse(row?.found ?? "[]");

export async function lookUp<Value>(db: Transaction, lookup: Prisma.Sql, key: unknown): Promise<Value | undefined> {
  return valuesIn<Value>(await db.$queryRaw(forEach(lookup, JSON.stringify([key]))))[0] ?? undefined;
}

/**
 * A look-up whose concurrent calls share one query, since under load the round trip costs more than the rows do. Each
 * query starts after the calls that it answers. Calls with one key share a value, so none may change it.
 */
export function batchedLookup<Key, Value>(db: Database, lookup: Prisma.Sql): (key: Key) => Promise<Value | undefined> {
  const { text } = forEach(lookup, "");
  const name = statementName(text);
  const wanted = new Set<string>();
  const query = sharedRuns(async () => {
    const keys = [...wanted];
    wanted.clear();
    // Past Prisma, which would make each query cost this process four times as much.
    const values = valuesIn<Value>((await db.pool.query({ name, text, values: [arrayOf(keys)] })).rows);
    return new Map(keys.map((key, place) => [key, values[place] ?? undefined]));
  });
  return async (key) => {
    const jsonText = JSON.stringify(key);
    wanted.add(jsonText);
    return (await query()).get(jsonText);
  };
}
