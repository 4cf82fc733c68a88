import { randomBytes } from "node:crypto";
import { z } from "zod";
import { mail } from "../../accounts/mails/mail.ts";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { pushTenantState, queueTenantPush } from "../../accounts/pending-changes/push-tenant.ts";
import { slugFrom } from "../../accounts/tenants/create.ts";
import { CURRENT_IDENTIFIERS } from "../../accounts/users/identifiers.ts";
import { audit } from "../../api/audit/record.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { renameOrganization } from "../../base/keycloak/erasure.ts";
import { message } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { emit } from "../../mirror/events/emit.ts";
import { lockObjects } from "../../mirror/locks.ts";
import { lockAssignedUsers } from "../../mirror/realm/assignments.ts";
import { transactionWithKeycloak } from "../../mirror/transaction.ts";
import type { Support } from "../context.ts";
import { containsName } from "./names.ts";
import type { PersonIdentifiers } from "./person.ts";

// Renames tenants that are named after an erased owner and that continue to exist after the erasure.

/**
 * The planned new names, as stored in the erasure's row. They let the erasure rename the tenants again after a Keycloak
 * restore, when we no longer know the person's names.
 */
export const renamings = z.array(
  z.object({
    tenantId: z.string(),
    slug: z.string().optional(),
    organizationName: z.string().optional(),
    /** The old slug can contain the person's name, so it is stored only until the erasure has finished. */
    formerSlug: z.string().optional(),
    announced: z.boolean().optional(),
  }),
);

export type Renaming = z.output<typeof renamings>[number];

/**
 * Finds the tenants named after the person: those whose name or slug contains a name that the person had while owning
 * the tenant, and that no other owner shares.
 *
 * The display name exists only in our database, so it is replaced immediately. The slug and the organization name are
 * in Keycloak too, so their replacements are returned for `renameTenant` to apply.
 */
export async function planRenamings(
  tx: Transaction,
  person: PersonIdentifiers,
  erasedTenantIds: string[],
): Promise<Renaming[]> {
  const planned: Renaming[] = [];
  for (const { value: tenantId, until } of person.ownedTenants) {
    const tenant = await tx.tenant.findUnique({ where: { id: tenantId } });
    if (!tenant || erasedTenantIds.includes(tenantId)) continue;
    const sharedNames = await namesOfOtherOwners(tx, tenantId, person.ids);
    // A first or last name alone may be an ordinary word, so it counts only if the person created or named the tenant.
    const hasChosen = await hasChosenTenantName(tx, tenantId, person.ids);
    const relevantNames = person.names.filter(({ kind }) => kind === "name" || hasChosen);
    const names = [
      ...relevantNames.flatMap(({ value, since }) => (until && since > until ? [] : value)),
      ...person.addresses.flatMap(({ value, ofAccount }) => (ofAccount ? value : [])),
    ].filter((name) => !sharedNames.has(name.toLowerCase()));
    // A slug keeps only the first 40 Latin letters and digits of a name, so search for each name's slug form too.
    const slugs = names.map(slugFrom).filter((slug) => slug !== slugFrom(""));
    const namesPerson = (text: string | null) => [...names, ...slugs].some((name) => containsName(text ?? "", name));
    if (![tenant.name, tenant.slug, tenant.organizationName].some(namesPerson)) continue;

    const neutral = `tenant-${randomBytes(6).toString("hex")}`;
    const replacementFor = (text: string) => (namesPerson(text) ? neutral : undefined);
    const [slug, organizationName] = [replacementFor(tenant.slug), replacementFor(tenant.organizationName)];
    planned.push({ tenantId, slug, organizationName, formerSlug: slug && tenant.slug });
    if (namesPerson(tenantNameOf(tenant))) await tx.tenant.update({ where: { id: tenantId }, data: { name: neutral } });
  }
  return planned;
}

async function hasChosenTenantName(tx: Transaction, tenantId: string, ids: string[]): Promise<boolean> {
  const found = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM audit_records LEFT JOIN audit_details ON audit_id = id
    WHERE tenant_id = ${tenantId}::uuid AND actor_id::text = ANY (${ids}::text[])
      AND (action = 'tenant.created' OR action = 'tenant.updated' AND jsonb_exists(details->'fields', 'name')) LIMIT 1`;
  return found.length > 0;
}

async function namesOfOtherOwners(tx: Transaction, tenantId: string, ids: string[]): Promise<Set<string>> {
  const names = await tx.$queryRaw<{ value: string }[]>`
    SELECT value FROM memberships m JOIN users u ON u.id = m.user_id, LATERAL (${CURRENT_IDENTIFIERS}) AS held
    WHERE m.tenant_id = ${tenantId}::uuid AND m.role = 'OWNER' AND u.id <> ALL (${ids}::uuid[]) AND kind IN ('name', 'name_part')`;
  return new Set(names.map(({ value }) => value.toLowerCase()));
}

/**
 * Applies the planned names to the tenant and its Keycloak organization. This is idempotent. Returns the previous slug
 * if this call replaced it.
 */
export async function renameTenant(support: Support, renaming: Renaming): Promise<string | undefined> {
  const { db, keycloak } = support.mirror;
  const { tenantId, slug, organizationName } = renaming;
  const keycloakId = await ensureOrganization(support.mirror, tenantId);
  const replaced = await transactionWithKeycloak(db, async (tx) => {
    // These locks stop the mirror from refreshing the organization or its members after Keycloak has renamed it but
    // before our rename commits.
    await lockObjects(tx, "organizations", keycloakId ? [keycloakId] : []);
    await lockAssignedUsers(tx, "tenants", [tenantId]);
    const before = await tx.tenant.findUniqueOrThrow({ where: { id: tenantId } });
    if (keycloakId && !(await renameOrganization(keycloak, { id: keycloakId, alias: slug, name: organizationName })))
      return undefined;
    await tx.$executeRaw`SELECT FROM tenants WHERE id = ${tenantId}::uuid FOR UPDATE`;
    await tx.tenant.update({ where: { id: tenantId }, data: { slug, organizationName } });
    if (!slug || slug === before.slug) return undefined;
    if (keycloakId) await replaceSlugReferences(tx, before, slug);
    return before.slug;
  });
  if (keycloakId) {
    await db.$transaction((tx) => queueTenantPush(tx, tenantId));
    await pushTenantState(support, tenantId, "settings");
  }
  return replaced;
}

/**
 * Updates what refers to a tenant by its slug: the membership changes that have yet to be written to Keycloak, and the
 * Keycloak organizations of its child tenants.
 */
async function replaceSlugReferences(tx: Transaction, { id, slug: old }: Tenant, slug: string): Promise<void> {
  await tx.$executeRaw`
    UPDATE users SET pending = jsonb_set(pending #- ARRAY['tenants', ${old}::text], ARRAY['tenants', ${slug}::text], pending->'tenants'->${old}::text)
    WHERE id = ANY (ARRAY(SELECT id FROM open_wishes WHERE subject = 'user')) AND pending->'tenants' ? ${old}::text`;
  for (const child of await tx.tenant.findMany({ where: { parentId: id, deletedAt: null } }))
    await queueTenantPush(tx, child.id);
}

/** Emits an event for backends and mails the owners, who will want to pick a new name and replace their old links. */
export async function announceRenaming(tx: Transaction, vault: Vault, { tenantId, slug }: Renaming): Promise<void> {
  const tenant = await tx.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
  if (!tenant) return;
  const [fields, name] = [slug ? ["name", "slug"] : ["name"], tenantNameOf(tenant)];
  await emit(tx, { type: "auth.tenant.updated.v1", tenantId, data: { fields } });
  await audit(tx, { action: "tenant.updated", tenantId, details: { fields } });
  for (const owner of await tx.user.findMany({ where: { memberships: { some: { tenantId, role: "OWNER" } } } })) {
    await mail(tx, vault, owner, {
      subject: message("mail.renamed.subject"),
      paragraphs: [
        message("mail.renamed.body", { tenant: name }),
        message("mail.renamed.links", { slug: tenant.slug }),
      ],
    });
  }
}
