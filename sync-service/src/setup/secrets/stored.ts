import { type Database, Prisma } from "../../base/db/client.ts";
import { sendMail } from "../../base/mail/send.ts";
import type { Vault } from "../../base/runtime/vault.ts";

/** A column with sealed values, or with JSON that has one at a path. */
interface Store {
  purpose: string;
  table: string;
  key: [column: string, type: string];
  column: string;
  path?: string;
  where?: string;
  /** What to call a row to an operator. Without it, the rows last minutes, and one that is lost is not worth a report. */
  noun?: string;
}

const UUID: Store["key"] = ["id", "uuid"];
const webhook = { purpose: "webhook", table: "webhooks", key: UUID, noun: "webhook" };
const connection = { purpose: "client secret", key: UUID, path: "{connection,sealedSecret}" };
const provider = { ...connection, table: "tenant_providers", noun: "provider" };

const STORES: Store[] = [
  { ...webhook, column: "sealed_secret" },
  { ...webhook, column: "sealed_previous", where: "previous_until > now()" },
  { ...provider, column: "live" },
  { ...provider, column: "staged" },
  { ...connection, table: "sso_tests", column: "setup" },
  {
    purpose: "mail",
    table: "_private_jobs",
    key: ["id", "bigint"],
    column: "payload",
    path: "{sealed}",
    where: `task_id = (SELECT id FROM _private_tasks WHERE identifier = '${sendMail.name}')`,
    noun: "mail job",
  },
  { purpose: "login", table: "login_attempts", key: ["state_hash", "text"], column: "sealed" },
  { purpose: "refresh", table: "refresh_answers", key: ["token_hash", "text"], column: "sealed" },
  { purpose: "answer", table: "kept_answers", key: ["key_hash", "text"], column: "sealed" },
];

const PAGE = 500;

export interface Unreadable {
  /** Such as "webhook 0190…". */
  name: string;
  sealed: string;
}

type Row = { id: string; sealed: string };

const sealedIn = ({ column, path }: Store) => Prisma.raw(path ? `${column} #>> '${path}'` : column);

async function* rowsOf(db: Database, store: Store): AsyncGenerator<Row> {
  // The jobs' tables are made by their own migrations, or else by the first worker.
  if ((await db.$executeRaw`SELECT WHERE to_regclass(${store.table}) IS NOT NULL`) === 0) return;
  const [column, type] = store.key;
  const key = Prisma.raw(`t.${column}`);
  for (let rows: Row[] | undefined; !rows || rows.length === PAGE; yield* rows) {
    const last = rows?.at(-1);
    rows = await db.$queryRaw<Row[]>`
      SELECT ${key}::text AS id, ${sealedIn(store)} AS sealed FROM ${Prisma.raw(store.table)} t
      WHERE ${sealedIn(store)} IS NOT NULL AND ${Prisma.raw(store.where ?? "true")}
        AND ${last ? Prisma.sql`${key} > ${last.id}::text::${Prisma.raw(type)}` : Prisma.raw("true")}
      ORDER BY ${key} LIMIT ${PAGE}`;
  }
}

/** Changes nothing if the service has written another value meanwhile. */
function replace(db: Database, store: Store, { id, sealed }: Row, fresh: string): Promise<number> {
  const column = Prisma.raw(store.column);
  const value = store.path
    ? Prisma.sql`jsonb_set(${column}::jsonb, ${store.path}::text::text[], to_jsonb(${fresh}::text))`
    : fresh;
  return db.$executeRaw`
    UPDATE ${Prisma.raw(store.table)} SET ${column} = ${value}
    WHERE ${Prisma.raw(store.key[0])} = ${id}::text::${Prisma.raw(store.key[1])} AND ${sealedIn(store)} = ${sealed}`;
}

/** Counts the values that an old key sealed, and lists those of the current key and of none. With `reseal`, the former get the current key. */
export async function surveySecrets(
  db: Database,
  vault: Vault,
  { reseal = false } = {},
): Promise<{ old: number; unreadable: Unreadable[]; current: string[] }> {
  let old = 0;
  const current: string[] = [];
  const unreadable: Unreadable[] = [];
  for (const store of STORES.filter(({ noun }) => reseal || noun)) {
    for await (const row of rowsOf(db, store)) {
      const fresh = vault.reseal(store.purpose, row.sealed);
      if (fresh === undefined && store.noun) unreadable.push({ name: `${store.noun} ${row.id}`, sealed: row.sealed });
      if (fresh === row.sealed && store.noun) current.push(row.sealed);
      if (fresh === undefined || fresh === row.sealed) continue;
      old++;
      if (reseal) await replace(db, store, row, fresh);
    }
  }
  return { old, unreadable, current };
}

export function namesOf(unreadable: Unreadable[]): string[] {
  return [...new Set(unreadable.map(({ name }) => name))];
}

export const REPLACE_UNREADABLE =
  "List their key in OLD_SECRET_KEYS. If it is lost, rotate each webhook's secret and enter each provider's client secret again";
