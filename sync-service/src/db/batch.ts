import DataLoader from "dataloader";
import { type Database, json, type Prisma, prepared, type Transaction } from "./client.ts";

/** For each key, the one JSON value that the subquery gives. It finds the key, as jsonb, in `wanted.key`. */
export async function lookUpEach<Value>(
  db: Transaction,
  subquery: Prisma.Sql,
  keys: readonly unknown[],
): Promise<(Value | undefined)[]> {
  const [row] = await db.$queryRaw<{ found: string }[]>`${prepared}
    SELECT json_agg((${subquery}) ORDER BY place)::text AS found
    FROM jsonb_array_elements(${json(keys)}) WITH ORDINALITY AS wanted(key, place)`;
  const found: (Value | null)[] = JSON.parse(row?.found ?? "[]");
  return found.map((value) => value ?? undefined);
}

/**
 * A look-up whose concurrent calls share one query, since under load the round trip costs more than the rows do. Nothing is
 * cached: each query starts after the calls that it answers.
 */
export function batchedLookup<Key, Value>(
  db: Database,
  subquery: Prisma.Sql,
): (key: Key) => Promise<Value | undefined> {
  const options = { cache: false, maxBatchSize: 100, batchScheduleFn: (run: () => void) => void setImmediate(run) };
  const loader = new DataLoader((keys: readonly Key[]) => lookUpEach<Value>(db, subquery, keys), options);
  return (key) => loader.load(key);
}
