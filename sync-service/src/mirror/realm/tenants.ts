import { randomBytes } from "node:crypto";
import { v7 as uuidv7 } from "uuid";
import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import { compareRows, listDifferences, type RowChanges } from "../differences.ts";
import { emit, emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import type { RefreshHooks } from "../hooks.ts";
import { activationKeyOf } from "../restore/applied-changes.ts";
import { saveFormerRoles } from "../restore/former-roles.ts";
import { lockAssignedUsers, unassignFromUsers } from "./assignments.ts";
import { idsOf, type ObjectMirror, readRows, textArray } from "./object-mirror.ts";

/** The fields of a tenant that are mirrored from its Keycloak organization. */
type Organization = { keycloakId: string; slug: string; organizationName: string; enabled: boolean; missing: boolean };

/**
 * An existing tenant whose slug equals the alias of a new or changed organization. `keycloakId` is null if this service
 * created the tenant and its organization has not been mirrored yet.
 */
interface SlugOwner {
  id: string;
  keycloakId: string | null;
  slug: string;
  matchedBySlug: boolean;
  missing: boolean;
}

const toDifferences = (changes: Partial<RowChanges<Pick<Organization, "keycloakId" | "slug">>>) =>
  listDifferences("tenant", changes, ({ keycloakId, slug }) => [keycloakId, slug]);

const readStored = (tx: Transaction, keycloakIds: string[]) =>
  readRows<Organization & { id: string }>(
    tx,
    Prisma.sql`SELECT t.* FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted, LATERAL (
      SELECT id, keycloak_id AS "keycloakId", slug, organization_name AS "organizationName", enabled, missing, deleted_at IS NULL AS live
      FROM tenants WHERE keycloak_id = wanted LIMIT 1) AS t WHERE live`,
  );

export const tenants: ObjectMirror<"organizations"> = {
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
    const slugOwners =
      slugs.length === 0
        ? []
        : await readRows<SlugOwner>(
            tx,
            Prisma.sql`SELECT id, keycloak_id AS "keycloakId", slug, matched_by_slug AS "matchedBySlug", missing
              FROM tenants WHERE slug = ANY (${textArray(slugs)}) AND deleted_at IS NULL`,
          );
    const awaitingOrganization = slugOwners.filter(({ keycloakId }) => keycloakId === null);
    const disabled = new Set(changes.changed.flatMap(({ keycloakId, enabled }) => (enabled ? [] : keycloakId)));
    return {
      differences: toDifferences(changes),
      activations: stored.flatMap(({ id, keycloakId }) =>
        disabled.has(keycloakId) ? activationKeyOf("tenant", id) : [],
      ),
      relatedIds: slugOwners.flatMap(({ keycloakId }) => keycloakId ?? []),
      async write(hooks) {
        const present = new Set(idsOf(items));
        for (const slugOwner of slugOwners)
          if (slugOwner.missing && !present.has(slugOwner.keycloakId ?? "")) await releaseSlug(tx, hooks, slugOwner);
        await write(tx, hooks, changes, awaitingOrganization);
        const tenantIds = idsOf(stored.filter(({ missing, keycloakId }) => missing && present.has(keycloakId)));
        await hooks.onChange(tx, { type: "tenants returned", tenantIds });
      },
    };
  },

  async remove(tx, ids, hooks) {
    const removed = await readStored(tx, ids);
    const tenantId = { in: idsOf(removed) };
    await saveFormerRoles(tx, { tenantIds: tenantId.in });
    if (!(await unassignFromUsers(tx, "tenants", tenantId.in))) return [];
    await tx.tenant.updateMany({ where: { id: tenantId }, data: { deletedAt: new Date(), missing: false } });
    await hooks.onChange(tx, { type: "tenants deleted", tenantIds: tenantId.in });
    await emitAll(
      tx,
      removed.map(({ id, slug }) => ({ type: "auth.tenant.deleted.v1", tenantId: id, data: { slug } })),
    );
    return toDifferences({ removed });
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
  awaitingOrganization: SlugOwner[],
): Promise<void> {
  const matched = new Set<Organization>();
  for (const tenant of awaitingOrganization) {
    const own = added.find(
      ({ slug, keycloakId }) => slug === tenant.slug && (tenant.matchedBySlug || keycloakId === tenant.id),
    );
    if (own) matched.add(own);
    await (own
      ? tx.tenant.update({ where: { id: tenant.id }, data: own, select: { id: true } })
      : renameAfterAliasConflict(tx, tenant));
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
  const unknown = added.filter((each) => !matched.has(each));
  const fresh = (await withoutKeptDeleted(tx, hooks, unknown)).map((each) => ({ ...each, id: uuidv7() }));
  if (fresh.length > 0) {
    // Restoring a Keycloak backup can bring a deleted organization back. The upsert revives its tenant under the same
    // id.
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

/**
 * Filters out organizations whose tenant was deleted and, according to `hooks`, must stay deleted, as an erased user's
 * tenant must.
 */
async function withoutKeptDeleted(
  tx: Transaction,
  hooks: RefreshHooks,
  added: Organization[],
): Promise<Organization[]> {
  if (added.length === 0) return [];
  const where = { keycloakId: { in: added.map(({ keycloakId }) => keycloakId) }, deletedAt: { not: null } };
  const deleted = await tx.tenant.findMany({ where, select: { id: true, keycloakId: true } });
  const kept = await hooks.keepDeleted(tx, "tenants", idsOf(deleted));
  const refused = new Set(deleted.flatMap(({ id, keycloakId }) => (kept.has(id) ? keycloakId : [])));
  return added.filter(({ keycloakId }) => !refused.has(keycloakId));
}

const withRandomSuffix = (slug: string): string => `${slug.slice(0, 56)}-${randomBytes(3).toString("hex")}`;

/**
 * Renames a tenant whose organization is missing from Keycloak, because another organization has taken the alias. The
 * tenant gets its slug back if its own organization returns.
 */
async function releaseSlug(tx: Transaction, hooks: RefreshHooks, { id, slug: oldSlug }: SlugOwner): Promise<void> {
  await tx.tenant.update({ where: { id }, data: { slug: withRandomSuffix(oldSlug) }, select: { id: true } });
  await hooks.onChange(tx, { type: "slug released", slug: oldSlug });
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["slug"] } });
}

/**
 * Renames a new tenant because an unrelated organization took the alias before the tenant's own organization was
 * created. Matching the tenant to that organization would make the tenant's owner the owner of an organization that is
 * not theirs.
 */
async function renameAfterAliasConflict(tx: Transaction, { id, slug: oldSlug }: SlugOwner): Promise<void> {
  const slug = withRandomSuffix(oldSlug);
  const members = await lockAssignedUsers(tx, "tenants", [id]);
  await tx.tenant.update({ where: { id }, data: { slug, organizationName: slug }, select: { id: true } });
  await tx.$executeRaw`
    UPDATE users SET version = version + 1, updated_at = clock_timestamp(),
      pending = jsonb_set(pending #- ARRAY['tenants', ${oldSlug}::text], ARRAY['tenants', ${slug}::text], 'true')
    WHERE id = ANY (${members}::uuid[])`;
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["slug"] } });
}
