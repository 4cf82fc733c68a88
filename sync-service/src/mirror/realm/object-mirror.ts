import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { ObjectKind, ObjectPage } from "../../base/keycloak/realm-objects.ts";
import type { Difference } from "../differences.ts";
import type { RefreshHooks } from "../hooks.ts";
import type { ChangeKey } from "../restore/applied-changes.ts";

/**
 * How one kind of Keycloak object (role, group, identity provider or organization) is mirrored in our database. All ids
 * here are Keycloak ids.
 */
export interface ObjectMirror<Kind extends ObjectKind> {
  /** A query that selects, as `id`, the Keycloak id of every mirrored object of this kind. */
  ids: Prisma.Sql;
  compare(
    tx: Transaction,
    ids: string[],
    current: ObjectPage<Kind>,
    options: { toWrite: boolean },
  ): Promise<Comparison>;
  /**
   * Removes the objects, and returns those it removed. Their users are unassigned one page at a time: while any users
   * remain, it removes no object and must be called again.
   */
  remove(tx: Transaction, ids: string[], hooks: RefreshHooks): Promise<Difference[]>;
  /**
   * Called instead of `remove` while deletions are paused, as they are when Keycloak may have lost data by mistake.
   * Kinds that do not define it are removed regardless, because all their data can be read from Keycloak again.
   */
  markMissing?(tx: Transaction, ids: string[]): Promise<void>;
}

export interface Comparison {
  differences: Difference[];
  /** Ids of other objects of the same kind that must be written together with the compared objects. */
  relatedIds?: string[];
  /** Ids of roles that the compared objects grant, but that are not mirrored yet. */
  unknownRoles?: string[];
  /**
   * For each compared object that has become disabled in Keycloak, the key of the `applied_changes` row that would
   * record that this service enabled it.
   */
  activations?: ChangeKey[];
  /** Writes the differences, skipping references to objects that are still not mirrored. */
  write(hooks: RefreshHooks): Promise<void>;
}

/** Builds an SQL text array of the ids, for use in `= ANY (...)`. */
export const textArray = (ids: readonly string[]): Prisma.Sql =>
  Prisma.sql`ARRAY(SELECT jsonb_array_elements_text(${json(ids)}))`;

/** Fetches the rows as one JSON string, because Prisma's conversion of each column would cost more than the query. */
export async function readRows<Row>(tx: Transaction, query: Prisma.Sql): Promise<Row[]> {
  const [result] = await tx.$queryRaw<{ found: string }[]>`${prepared}
    SELECT coalesce(json_agg(found), '[]')::text AS found FROM (${query}) AS found`;
  return JSON.parse(result?.found ?? "[]");
}

export const idsOf = (rows: { id: string }[]): string[] => rows.map(({ id }) => id);
