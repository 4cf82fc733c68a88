import { isRefusal } from "../../base/keycloak/errors.ts";
import { createOrganization } from "../../base/keycloak/organizations.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshReferences } from "../../mirror/realm/refresh-realm.ts";

const TRIES = 3;

/** The id of a tenant's organization, which is made if need be. A tenant that is deleted has none. */
export function ensureOrganization(mirror: Mirror, id: string): Promise<string | null> {
  const { db, keycloak } = mirror;
  return mirror.withLock(`create ${id}`, async () => {
    for (const tried: string[] = []; ; ) {
      const tenant = await db.tenant.findFirst({ where: { id, deletedAt: null } });
      if (!tenant || tenant.keycloakId) return tenant?.keycloakId ?? null;
      if (tried.length === TRIES) throw new Error("Keycloak refuses to make the organization");
      const alias = tenant.slug;
      // If the alias was another's, the refresh has given the tenant a new slug. If it stands, the name was another's.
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
