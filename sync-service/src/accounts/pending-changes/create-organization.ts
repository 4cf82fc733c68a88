import { isRefusal } from "../../base/keycloak/errors.ts";
import { createOrganization } from "../../base/keycloak/organizations.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshReferences } from "../../mirror/realm/refresh-realm.ts";

const MAX_ATTEMPTS = 3;

/**
 * Returns the id of the tenant's Keycloak organization, creating the organization if needed. Returns null for a deleted
 * tenant.
 */
export function ensureOrganization(mirror: Mirror, id: string): Promise<string | null> {
  const { db, keycloak } = mirror;
  return mirror.withLock(`create ${id}`, async () => {
    for (const tried: string[] = []; ; ) {
      const tenant = await db.tenant.findFirst({ where: { id, deletedAt: null } });
      if (!tenant || tenant.keycloakId) return tenant?.keycloakId ?? null;
      if (tried.length === MAX_ATTEMPTS) throw new Error("Keycloak refuses to make the organization");
      const alias = tenant.slug;
      // Keycloak refuses an organization whose alias or name is taken. If it was the alias, `refreshReferences` below
      // gives the tenant a new slug, and so a new alias. If the alias is still one that we have tried, it was the name
      // that was taken, so the name gets a suffix.
      const name = tried.includes(alias) ? `${alias} (${id.slice(-6)})` : alias;
      tried.push(alias);
      const matchBySlug = () => db.tenant.update({ where: { id }, data: { matchedBySlug: true } });
      await createOrganization(keycloak, { id, alias, name }, matchBySlug).catch((error) => {
        if (!isRefusal(error)) throw error;
      });
      await refreshReferences(mirror, [{ kind: "organizations", name: alias }]);
    }
  });
}
