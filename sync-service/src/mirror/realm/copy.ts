import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { ObjectKind, Part } from "../../base/keycloak/realm-objects.ts";
import type { Difference } from "../differences.ts";
import type { RefreshHooks } from "../hooks.ts";
import type { ChangeKey } from "../restore/applied-changes.ts";

/** How one kind of object is kept in the database. All ids are Keycloak's. */
export interface Copy<Kind extends ObjectKind> {
  /** A query for the column `id` of every row that stands for one. */
  ids: Prisma.Sql;
  compare(tx: Transaction, ids: string[], current: Part<Kind>, options: { toWrite: boolean }): Promise<Comparison>;
  /** Returns those that it has removed. While they have holders it removes none, and has to be called again. */
  remove(tx: Transaction, ids: string[], hooks: RefreshHooks): Promise<Difference[]>;
  /** Takes the place of `remove` while deletions are paused. A kind without it loses nothing that Keycloak could not give back. */
  markMissing?(tx: Transaction, ids: string[]): Promise<void>;
}

export interface Comparison {
  differences: Difference[];
  /** Others of the same kind that have to be written with these. */
  along?: string[];
  /** Roles that these give, and the mirror lacks. */
  unknownRoles?: string[];
  /** Our activations of those that Keycloak now has disabled. */
  activations?: ChangeKey[];
  /** Leaves out whatever it still lacks. */
  write(hooks: RefreshHooks): Promise<void>;
}

/** For `= ANY (...)`. */
export const among = (ids: readonly string[]): Prisma.Sql =>
  Prisma.sql`ARRAY(SELECT jsonb_array_elements_text(${json(ids)}))`;

/** As one JSON text: Prisma's handling of each column would cost more than the query. */
export async function readRows<Row>(tx: Transaction, query: Prisma.Sql): Promise<Row[]> {
  const [answer] = await tx.$queryRaw<{ found: string }[]>`${prepared}
    SELECT coalesce(json_agg(found), '[]')::text AS found FROM (${query}) AS found`;
  return JSON.parse(answer?.found ?? "[]");
}

export const idsOf = (rows: { id: string }[]): string[] => rows.map(({ id }) => id);
