import { Prisma, type Transaction } from "../../base/db/client.ts";
import { type ObjectKind, type ObjectPage, readObjects, scanObjects } from "../../base/keycloak/realm-objects.ts";
import { inBatches, type ScannedPage, SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import type { Difference } from "../differences.ts";
import { lockObjects, preferIndexes } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import {
  describeMassDeletion,
  findBlockedDeletions,
  pauseUntilCounted,
  type ReportedAt,
  UNREPORTED,
} from "../restore/paused-deletions.ts";
import { findInDoubtAndDropReversed } from "../restore/reversals.ts";
import { transactionWithKeycloak } from "../transaction.ts";
import { groups } from "./groups.ts";
import { idsOf, type ObjectMirror, readRows, textArray } from "./object-mirror.ts";
import { providers } from "./providers.ts";
import { roles } from "./roles.ts";
import { tenants } from "./tenants.ts";

const OBJECT_MIRRORS: { [Kind in ObjectKind]: ObjectMirror<Kind> } = {
  roles,
  groups,
  providers,
  organizations: tenants,
};

/** Updates these roles, groups, identity providers or tenants to match Keycloak, and returns the differences found. */
export async function refreshObjects(
  mirror: Mirror,
  kind: ObjectKind,
  ids: Iterable<string>,
  reportedAt: ReportedAt = UNREPORTED,
): Promise<Difference[]> {
  const fixed: Difference[][] = [];
  for (const batch of inBatches(ids)) fixed.push(await refreshBatch(mirror, kind, batch, reportedAt));
  return fixed.flat();
}

async function refreshBatch(
  mirror: Mirror,
  kind: ObjectKind,
  ids: string[],
  reportedAt: ReportedAt,
): Promise<Difference[]> {
  const fixed: Difference[][] = [];
  const requested = { ids: new Set(ids), roles: new Set<string>() };
  for (let done = false; !done; ) {
    const step = await transactionWithKeycloak(mirror.db, (tx) => refreshStep(tx, mirror, kind, requested, reportedAt));
    for (const id of step.relatedIds ?? []) requested.ids.add(id);
    for (const id of step.unknownRoles ?? []) requested.roles.add(id);
    fixed.push(step.fixed ?? [], await refreshObjects(mirror, "roles", step.unknownRoles ?? []));
    done = step.done ?? false;
  }
  return fixed.flat();
}

/**
 * Refreshes every object of a kind. Pages are not split into smaller batches, because version 1 of our Keycloak
 * extension returns everything as one page, and would send all of it again for every batch.
 */
export async function refreshAllObjects(mirror: Mirror, kind: ObjectKind): Promise<void> {
  const unseen = new Set(idsOf(await readRows(mirror.db, OBJECT_MIRRORS[kind].ids)));
  const living = unseen.size;
  for await (const { items } of scanObjects(mirror.keycloak, kind)) {
    if (items.length > 0) await refreshBatch(mirror, kind, idsOf(items), UNREPORTED);
    for (const { id } of items) unseen.delete(id);
  }
  const tooMany = kind === "organizations" && describeMassDeletion("tenants", { living, gone: unseen.size });
  if (tooMany) await pauseUntilCounted(mirror.db, tooMany);
  await refreshObjects(mirror, kind, unseen);
}

interface Step {
  fixed?: Difference[];
  relatedIds?: string[];
  unknownRoles?: string[];
  done?: true;
}

/**
 * Does one step of a refresh: it removes the objects that are gone from Keycloak, or returns further ids that are
 * needed first, or writes the changes. Each step takes its own locks and reads Keycloak again.
 */
async function refreshStep<Kind extends ObjectKind>(
  tx: Transaction,
  { keycloak, hooks }: Mirror,
  kind: Kind,
  requested: Record<"ids" | "roles", Set<string>>,
  reportedAt: ReportedAt,
): Promise<Step> {
  const [objectMirror, ids] = [OBJECT_MIRRORS[kind], [...requested.ids]];
  await lockObjects(tx, kind, ids);
  const current = await readObjects(keycloak, kind, ids);
  const absent = absentFrom(current, ids);
  if (absent.length > 0) {
    const query = Prisma.sql`SELECT id FROM (${objectMirror.ids}) AS stored WHERE id = ANY (${textArray(absent)})`;
    const gone = idsOf(await readRows(tx, query));
    const blocked = objectMirror.markMissing ? await findBlockedDeletions(tx, keycloak, gone, reportedAt) : new Set();
    const removable = gone.filter((id) => !blocked.has(id));
    if (removable.length > 0) return { fixed: await objectMirror.remove(tx, removable, hooks) };
    if (gone.length > 0) await objectMirror.markMissing?.(tx, gone);
  }
  const comparison = await objectMirror.compare(tx, ids, current, { toWrite: true });
  const relatedIds = comparison.relatedIds?.filter((id) => !requested.ids.has(id)) ?? [];
  const unknownRoles = comparison.unknownRoles?.filter((id) => !requested.roles.has(id)) ?? [];
  if (relatedIds.length + unknownRoles.length > 0) return { relatedIds, unknownRoles };
  // Called only for its side effect: if an admin disabled an object that we had enabled, it drops our record of
  // enabling it, so that we never enable it again from that record. If a restore of Keycloak may have disabled the
  // object instead, the record stays, and the job in restore/recovery.ts enables the object again.
  await findInDoubtAndDropReversed(tx, keycloak, comparison.activations ?? []);
  await comparison.write(hooks);
  return { fixed: comparison.differences, done: true };
}

function absentFrom({ items }: { items: { id: string }[] }, ids: string[]): string[] {
  const present = new Set(idsOf(items));
  return ids.filter((id) => !present.has(id));
}

/** Returns the differences that a refresh would fix, without writing anything. */
export function compareObjects<Kind extends ObjectKind>(
  { db, keycloak }: Mirror,
  kind: Kind,
  ids: string[],
): Promise<Difference[]> {
  return transactionWithKeycloak(db, async (tx) => {
    await lockObjects(tx, kind, ids);
    const current = await readObjects(keycloak, kind, ids);
    return (await OBJECT_MIRRORS[kind].compare(tx, ids, current, { toWrite: false })).differences;
  });
}

/**
 * Returns the ids in this page whose rows differ from Keycloak. It takes no locks, so the result can include objects
 * whose change message simply has not been applied yet.
 */
export function findSuspectObjects<Kind extends ObjectKind>(
  { db }: Mirror,
  kind: Kind,
  page: ObjectPage<Kind>,
): Promise<string[]> {
  return db.$transaction(async (tx) => {
    await preferIndexes(tx);
    const ids = idsOf(page.items);
    const { differences } = await OBJECT_MIRRORS[kind].compare(tx, ids, page, { toWrite: false });
    // A difference in a role grant has the id "<id of the composite role or group>/<id of the granted role>".
    const [whole, edges] = [new Set(idsOf(differences)), idsOf(differences).filter((id) => id.includes("/"))];
    return ids.filter((id) => whole.has(id) || edges.some((edge) => edge.startsWith(`${id}/`)));
  });
}

/** Pages through the mirrored objects of a kind, and yields for each page the ids that Keycloak no longer has. */
export async function* scanDeletedObjects(
  { db, keycloak }: Mirror,
  kind: ObjectKind,
  start = "",
): AsyncGenerator<ScannedPage<string>> {
  for (let after: string | null = start; after !== null; ) {
    const page: { id: string }[] = await readRows(
      db,
      Prisma.sql`SELECT id FROM (${OBJECT_MIRRORS[kind].ids}) AS stored WHERE id > ${after} ORDER BY id LIMIT ${SNAPSHOT_LIMIT}`,
    );
    after = page[SNAPSHOT_LIMIT - 1]?.id ?? null;
    yield { items: absentFrom(await readObjects(keycloak, kind, idsOf(page)), idsOf(page)), next: after };
  }
}
