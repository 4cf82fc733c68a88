import { randomBytes } from "node:crypto";
import { v7 as uuidv7 } from "uuid";
import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import { compareRows, listDifferences, type RowChanges } from "../differences.ts";
import { emit, emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import type { RefreshHooks } from "../hooks.ts";
import { activationOf } from "../restore/applied-changes.ts";
import { rememberRoles } from "../restore/former-roles.ts";
import { among, type Copy, idsOf, readRows } from "./copy.ts";
import { lockHolders, takeFromHolders } from "./holders.ts";

/** What Keycloak owns of a tenant. */
type Organization = { keycloakId: string; slug: string; organizationName: string; enabled: boolean; missing: boolean };

/** The tenant that has a slug which an organization needs. Without a `keycloakId`, it still waits for its own. */
interface Claimant {
  id: string;
  keycloakId: string | null;
  slug: string;
  matchedBySlug: boolean;
  missing: boolean;
}

const list = (changes: Partial<RowChanges<Pick<Organization, "keycloakId" | "slug">>>) =>
  listDifferences("tenant", changes, ({ keycloakId, slug }) => [keycloakId, slug]);

const readStored = (tx: Transaction, keycloakIds: string[]) =>
  readRows<Organization & { id: string }>(
    tx,
    Prisma.sql`SELECT t.* FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted, LATERAL (
      SELECT id, keycloak_id AS "keycloakId", slug, organization_name AS "organizationName", enabled, missing, deleted_at IS NULL AS live
      FROM tenants WHERE keycloak_id = wanted LIMIT 1) AS t WHERE live`,
  );

export const tenants: Copy<"organizations"> = {
  ids: Prisma.sql`SELECT keycloak_id AS id FROM tenants WHERE keycloak_id IS NOT NULL AND deleted_at IS NULL`,

  async compare(tx, ids, { items }) {
    const wanted = items.map(({ id, alias, name, enabled }) => ({
      keycloakId: id,
      slug: alias,
      organizationName: name,
      enabled,
      missing: false,
    }));
    const stored = await readStored(tx, ids);
    const changes = compareRows<Organization>(stored, wanted, ({ keycloakId }) => keycloakId);
    const slugs = [...changes.added, ...changes.changed].map(({ slug }) => slug);
    const claimants =
      slugs.length === 0
        ? []
        : await readRows<Claimant>(
            tx,
            Prisma.sql`SELECT id, keycloak_id AS "keycloakId", slug, matched_by_slug AS "matchedBySlug", missing
              FROM tenants WHERE slug = ANY (${among(slugs)}) AND deleted_at IS NULL`,
          );
    const waiting = claimants.filter(({ keycloakId }) => keycloakId === null);
    const disabled = new Set(changes.changed.flatMap(({ keycloakId, enabled }) => (enabled ? [] : keycloakId)));
    return {
      differences: list(changes),
      activations: stored.flatMap(({ id, keycloakId }) => (disabled.has(keycloakId) ? activationOf("tenant", id) : [])),
      along: claimants.flatMap(({ keycloakId }) => keycloakId ?? []),
      async write(hooks) {
        const present = new Set(idsOf(items));
        for (const claimant of claimants)
          if (claimant.missing && !present.has(claimant.keycloakId ?? "")) await releaseSlug(tx, hooks, claimant);
        await write(tx, hooks, changes, waiting);
        const tenantIds = idsOf(stored.filter(({ missing, keycloakId }) => missing && present.has(keycloakId)));
        await hooks.onChange(tx, { type: "tenants returned", tenantIds });
      },
    };
  },

  async remove(tx, ids, hooks) {
    const removed = await readStored(tx, ids);
    const tenantId = { in: idsOf(removed) };
    await rememberRoles(tx, { tenantIds: tenantId.in });
    if (!(await takeFromHolders(tx, "tenants", tenantId.in))) return [];
    await tx.tenant.updateMany({ where: { id: tenantId }, data: { deletedAt: new Date(), missing: false } });
    await hooks.onChange(tx, { type: "tenants deleted", tenantIds: tenantId.in });
    await emitAll(
      tx,
      removed.map(({ id, slug }) => ({ type: "auth.tenant.deleted.v1", tenantId: id, data: { slug } })),
    );
    return list({ removed });
  },

  async markMissing(tx, ids) {
    const marked = await tx.tenant.updateManyAndReturn({
      where: { keycloakId: { in: ids }, missing: false },
      data: { missing: true, enabled: false, reactivation: null },
      select: { id: true },
    });
    await emitAll(
      tx,
      marked.map(({ id }) => ({ type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["organization"] } })),
    );
  },
};

const rowsOf = (rows: (Organization & { id?: string })[]) => Prisma.sql`
  jsonb_to_recordset(${json(rows)}) AS r(id uuid, "keycloakId" text, slug text, "organizationName" text, enabled boolean)`;

async function write(
  tx: Transaction,
  hooks: RefreshHooks,
  { added, changed }: RowChanges<Organization>,
  waiting: Claimant[],
): Promise<void> {
  const awaited = new Set<Organization>();
  for (const tenant of waiting) {
    const own = added.find(
      ({ slug, keycloakId }) => slug === tenant.slug && (tenant.matchedBySlug || keycloakId === tenant.id),
    );
    if (own) awaited.add(own);
    await (own ? tx.tenant.update({ where: { id: tenant.id }, data: own, select: { id: true } }) : giveWay(tx, tenant));
  }
  const events: NewEvent[] = [];
  if (changed.length > 0) {
    const updated = await tx.$queryRaw<{ id: string }[]>`${prepared}
      UPDATE tenants t SET slug = r.slug, organization_name = "organizationName", enabled = r.enabled, missing = false,
        updated_at = now()
      FROM ${rowsOf(changed)} WHERE keycloak_id = "keycloakId" RETURNING t.id`;
    for (const { id } of updated)
      events.push({ type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["organization"] } });
  }
  const unknown = added.filter((each) => !awaited.has(each));
  const fresh = (await allowedBack(tx, hooks, unknown)).map((each) => ({ ...each, id: uuidv7() }));
  if (fresh.length > 0) {
    // A restored backup can bring an organization back, and its tenant keeps its id.
    const created = await tx.$queryRaw<{ id: string; slug: string }[]>`${prepared}
      INSERT INTO tenants (id, keycloak_id, slug, organization_name, enabled) SELECT * FROM ${rowsOf(fresh)}
      ON CONFLICT (keycloak_id) DO UPDATE SET slug = excluded.slug, organization_name = excluded.organization_name,
        enabled = excluded.enabled, deleted_at = NULL, updated_at = now()
      RETURNING id, slug`;
    for (const { id, slug } of created) events.push({ type: "auth.tenant.created.v1", tenantId: id, data: { slug } });
    const newIds = new Set(idsOf(fresh));
    await hooks.onChange(tx, { type: "tenants returned", tenantIds: idsOf(created).filter((id) => !newIds.has(id)) });
  }
  await emitAll(tx, events);
}

/** Without those whose deleted tenant must stay deleted. */
async function allowedBack(tx: Transaction, hooks: RefreshHooks, added: Organization[]): Promise<Organization[]> {
  if (added.length === 0) return [];
  const where = { keycloakId: { in: added.map(({ keycloakId }) => keycloakId) }, deletedAt: { not: null } };
  const deleted = await tx.tenant.findMany({ where, select: { id: true, keycloakId: true } });
  const kept = await hooks.keepDeleted(tx, "tenants", idsOf(deleted));
  const refused = new Set(deleted.flatMap(({ id, keycloakId }) => (kept.has(id) ? keycloakId : [])));
  return added.filter(({ keycloakId }) => !refused.has(keycloakId));
}

const variantOf = (slug: string): string => `${slug.slice(0, 56)}-${randomBytes(3).toString("hex")}`;

/** Another organization has a missing tenant's alias. The tenant gets its slug back if its own organization returns. */
async function releaseSlug(tx: Transaction, hooks: RefreshHooks, { id, slug: lost }: Claimant): Promise<void> {
  await tx.tenant.update({ where: { id }, data: { slug: variantOf(lost) }, select: { id: true } });
  await hooks.onChange(tx, { type: "slug released", slug: lost });
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["slug"] } });
}

/** Somebody else's organization got the alias first. Taking it for the tenant's would make the tenant's owner its owner. */
async function giveWay(tx: Transaction, { id, slug: lost }: Claimant): Promise<void> {
  const slug = variantOf(lost);
  const members = await lockHolders(tx, "tenants", [id]);
  await tx.tenant.update({ where: { id }, data: { slug, organizationName: slug }, select: { id: true } });
  await tx.$executeRaw`
    UPDATE users SET version = version + 1, updated_at = clock_timestamp(),
      pending = jsonb_set(pending #- ARRAY['tenants', ${lost}::text], ARRAY['tenants', ${slug}::text], 'true')
    WHERE id = ANY (${members}::uuid[])`;
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["slug"] } });
}
