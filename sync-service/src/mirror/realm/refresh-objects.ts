import { Prisma, type Transaction } from "../../base/db/client.ts";
import { type ObjectKind, type Part, readObjects, scanObjects } from "../../base/keycloak/realm-objects.ts";
import { inBatches, type ScannedPage, SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import type { Difference } from "../differences.ts";
import { lockObjects, preferIndexes } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import {
  describeMassDeletion,
  findHeldBack,
  pauseUntilCounted,
  type ReportedAt,
  UNREPORTED,
} from "../restore/paused-deletions.ts";
import { findForgotten } from "../restore/reversals.ts";
import { transactionWithKeycloak } from "../transaction.ts";
import { among, type Copy, idsOf, readRows } from "./copy.ts";
import { groups } from "./groups.ts";
import { providers } from "./providers.ts";
import { roles } from "./roles.ts";
import { tenants } from "./tenants.ts";

const COPIES: { [Kind in ObjectKind]: Copy<Kind> } = { roles, groups, providers, organizations: tenants };

/** Makes these roles, groups, providers or tenants equal to Keycloak's, and returns what differed. */
export async function refreshObjects(
  mirror: Mirror,
  kind: ObjectKind,
  ids: Iterable<string>,
  reportedAt: ReportedAt = UNREPORTED,
): Promise<Difference[]> {
  const mended: Difference[][] = [];
  for (const batch of inBatches(ids)) mended.push(await refreshTogether(mirror, kind, batch, reportedAt));
  return mended.flat();
}

async function refreshTogether(
  mirror: Mirror,
  kind: ObjectKind,
  ids: string[],
  reportedAt: ReportedAt,
): Promise<Difference[]> {
  const mended: Difference[][] = [];
  const asked = { ids: new Set(ids), roles: new Set<string>() };
  for (let done = false; !done; ) {
    const step = await transactionWithKeycloak(mirror.db, (tx) => takeStep(tx, mirror, kind, asked, reportedAt));
    for (const id of step.along ?? []) asked.ids.add(id);
    for (const id of step.unknownRoles ?? []) asked.roles.add(id);
    mended.push(step.mended ?? [], await refreshObjects(mirror, "roles", step.unknownRoles ?? []));
    done = step.done ?? false;
  }
  return mended.flat();
}

/** Each page is refreshed in one piece: the first release's jar has only one, and sends it whole whatever is asked. */
export async function refreshAllObjects(mirror: Mirror, kind: ObjectKind): Promise<void> {
  const unseen = new Set(idsOf(await readRows(mirror.db, COPIES[kind].ids)));
  const living = unseen.size;
  for await (const { items } of scanObjects(mirror.keycloak, kind)) {
    if (items.length > 0) await refreshTogether(mirror, kind, idsOf(items), UNREPORTED);
    for (const { id } of items) unseen.delete(id);
  }
  const tooMany = kind === "organizations" && describeMassDeletion("tenants", { living, gone: unseen.size });
  if (tooMany) await pauseUntilCounted(mirror.db, tooMany);
  await refreshObjects(mirror, kind, unseen);
}

interface Step {
  mended?: Difference[];
  along?: string[];
  unknownRoles?: string[];
  done?: true;
}

/** Removes what is gone, or finds what else is needed, or writes. Each step reads Keycloak anew, under its own locks. */
async function takeStep<Kind extends ObjectKind>(
  tx: Transaction,
  { keycloak, hooks }: Mirror,
  kind: Kind,
  asked: Record<"ids" | "roles", Set<string>>,
  reportedAt: ReportedAt,
): Promise<Step> {
  const [copy, ids] = [COPIES[kind], [...asked.ids]];
  await lockObjects(tx, kind, ids);
  const current = await readObjects(keycloak, kind, ids);
  const absent = absentFrom(current, ids);
  if (absent.length > 0) {
    const query = Prisma.sql`SELECT id FROM (${copy.ids}) AS stored WHERE id = ANY (${among(absent)})`;
    const gone = idsOf(await readRows(tx, query));
    const heldBack = copy.markMissing ? await findHeldBack(tx, keycloak, gone, reportedAt) : new Set();
    const removable = gone.filter((id) => !heldBack.has(id));
    if (removable.length > 0) return { mended: await copy.remove(tx, removable, hooks) };
    if (gone.length > 0) await copy.markMissing?.(tx, gone);
  }
  const comparison = await copy.compare(tx, ids, current, { toWrite: true });
  const along = comparison.along?.filter((id) => !asked.ids.has(id)) ?? [];
  const unknownRoles = comparison.unknownRoles?.filter((id) => !asked.roles.has(id)) ?? [];
  if (along.length + unknownRoles.length > 0) return { along, unknownRoles };
  // Only to drop those that an admin has reversed. The recovery finds the others.
  await findForgotten(tx, keycloak, comparison.activations ?? []);
  await comparison.write(hooks);
  return { mended: comparison.differences, done: true };
}

function absentFrom({ items }: { items: { id: string }[] }, ids: string[]): string[] {
  const present = new Set(idsOf(items));
  return ids.filter((id) => !present.has(id));
}

/** What a refresh would change. */
export function compareObjects<Kind extends ObjectKind>(
  { db, keycloak }: Mirror,
  kind: Kind,
  ids: string[],
): Promise<Difference[]> {
  return transactionWithKeycloak(db, async (tx) => {
    await lockObjects(tx, kind, ids);
    const current = await readObjects(keycloak, kind, ids);
    return (await COPIES[kind].compare(tx, ids, current, { toWrite: false })).differences;
  });
}

/** Takes no locks, so a change that is on its way shows too. */
export function findSuspectObjects<Kind extends ObjectKind>(
  { db }: Mirror,
  kind: Kind,
  page: Part<Kind>,
): Promise<string[]> {
  return db.$transaction(async (tx) => {
    await preferIndexes(tx);
    const ids = idsOf(page.items);
    const { differences } = await COPIES[kind].compare(tx, ids, page, { toWrite: false });
    // An edge goes by both its ends.
    const [whole, edges] = [new Set(idsOf(differences)), idsOf(differences).filter((id) => id.includes("/"))];
    return ids.filter((id) => whole.has(id) || edges.some((edge) => edge.startsWith(`${id}/`)));
  });
}

/** Walks the mirror's own objects of a kind, and gives for each page those that Keycloak says are gone. */
export async function* scanGone(
  { db, keycloak }: Mirror,
  kind: ObjectKind,
  start = "",
): AsyncGenerator<ScannedPage<string>> {
  for (let after: string | null = start; after !== null; ) {
    const page: { id: string }[] = await readRows(
      db,
      Prisma.sql`SELECT id FROM (${COPIES[kind].ids}) AS stored WHERE id > ${after} ORDER BY id LIMIT ${SNAPSHOT_LIMIT}`,
    );
    after = page[SNAPSHOT_LIMIT - 1]?.id ?? null;
    yield { items: absentFrom(await readObjects(keycloak, kind, idsOf(page)), idsOf(page)), next: after };
  }
}
