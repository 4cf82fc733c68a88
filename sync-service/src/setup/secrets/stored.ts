import { type Database, Prisma } from "../../base/db/client.ts";
import { sendMail } from "../../base/mail/send.ts";
import type { Vault } from "../../base/runtime/vault.ts";

/** A database column that holds encrypted ("sealed") values, either directly or inside JSON at `path`. */
interface Store {
  purpose: string;
  table: string;
  key: [column: string, type: string];
  column: string;
  path?: string;
  where?: string;
  /**
   * What to call a row in messages to the operator. It is omitted for rows that last only minutes, where an unreadable
   * value is not worth reporting.
   */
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

const PAGE_SIZE = 500;

export interface UnreadableSecret {
  /** The kind of row and its id, such as "webhook 0190…". */
  name: string;
  sealed: string;
}

type Row = { id: string; sealed: string };

const sealedIn = ({ column, path }: Store) => Prisma.raw(path ? `${column} #>> '${path}'` : column);

async function* rowsOf(db: Database, store: Store): AsyncGenerator<Row> {
  // The job queue's tables may not exist yet. Its own migrations create them, at the latest when a worker first starts.
  if ((await db.$executeRaw`SELECT WHERE to_regclass(${store.table}) IS NOT NULL`) === 0) return;
  const [column, type] = store.key;
  const key = Prisma.raw(`t.${column}`);
  for (let rows: Row[] | undefined; !rows || rows.length === PAGE_SIZE; yield* rows) {
    const last = rows?.at(-1);
    rows = await db.$queryRaw<Row[]>`
      SELECT ${key}::text AS id, ${sealedIn(store)} AS sealed FROM ${Prisma.raw(store.table)} t
      WHERE ${sealedIn(store)} IS NOT NULL AND ${Prisma.raw(store.where ?? "true")}
        AND ${last ? Prisma.sql`${key} > ${last.id}::text::${Prisma.raw(type)}` : Prisma.raw("true")}
      ORDER BY ${key} LIMIT ${PAGE_SIZE}`;
  }
}

/** Writes the re-encrypted value, unless the running service has changed the stored value since it was read. */
function replace(db: Database, store: Store, { id, sealed }: Row, resealed: string): Promise<number> {
  const column = Prisma.raw(store.column);
  const value = store.path
    ? Prisma.sql`jsonb_set(${column}::jsonb, ${store.path}::text::text[], to_jsonb(${resealed}::text))`
    : resealed;
  return db.$executeRaw`
    UPDATE ${Prisma.raw(store.table)} SET ${column} = ${value}
    WHERE ${Prisma.raw(store.key[0])} = ${id}::text::${Prisma.raw(store.key[1])} AND ${sealedIn(store)} = ${sealed}`;
}

/**
 * Tries to decrypt the stored secrets. Returns how many were encrypted with an old key (`old`), those encrypted with
 * the current key (`current`), and those that no key decrypts (`unreadable`). With `reseal`, it also re-encrypts the
 * `old` ones with the current key.
 */
export async function scanSecrets(
  db: Database,
  vault: Vault,
  { reseal = false } = {},
): Promise<{ old: number; unreadable: UnreadableSecret[]; current: string[] }> {
  let old = 0;
  const current: string[] = [];
  const unreadable: UnreadableSecret[] = [];
  for (const store of STORES.filter(({ noun }) => reseal || noun)) {
    for await (const row of rowsOf(db, store)) {
      const resealed = vault.reseal(store.purpose, row.sealed);
      if (resealed === undefined && store.noun)
        unreadable.push({ name: `${store.noun} ${row.id}`, sealed: row.sealed });
      if (resealed === row.sealed && store.noun) current.push(row.sealed);
      if (resealed === undefined || resealed === row.sealed) continue;
      old++;
      if (reseal) await replace(db, store, row, resealed);
    }
  }
  return { old, unreadable, current };
}

export function namesOf(unreadable: UnreadableSecret[]): string[] {
  return [...new Set(unreadable.map(({ name }) => name))];
}

export const UNREADABLE_SECRETS_REMEDY =
  "List their key in OLD_SECRET_KEYS. If it is lost, rotate each webhook's secret and enter each provider's client secret again";
