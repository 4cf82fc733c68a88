import type { UserKey } from "../../accounts/pending-changes/change-user.ts";
import type { Database, Prisma } from "../../base/db/client.ts";
import type { Traces } from "../../base/keycloak/erasure.ts";
import { isDistinctive } from "./names.ts";
import { phonesAndSubjectsOf, readPersonIdentifiers } from "./person.ts";

/**
 * Builds the ids and search terms by which Keycloak finds the person who is being erased in its stored events.
 * `tenantIds` are the tenants that this erasure has deleted or renamed.
 */
export async function tracesOf(
  db: Database,
  accounts: UserKey[],
  { tenantIds, oldSlugs }: { tenantIds: string[]; oldSlugs: string[] },
): Promise<Traces> {
  const person = await readPersonIdentifiers(
    db,
    accounts.map(({ id }) => id),
  );
  const organizationsOf = async (where: Prisma.TenantWhereInput) =>
    (await db.tenant.findMany({ where, select: { keycloakId: true } })).flatMap(({ keycloakId }) => keycloakId ?? []);
  const owned = await organizationsOf({ id: { in: person.ownedTenants.map(({ value }) => value) } });
  const names = person.names.map(({ value }) => value).filter(isDistinctive);
  return {
    userIds: accounts.map(({ keycloakId }) => keycloakId),
    // Include child organizations, because each one stores its parent's slug.
    organizationIds: await organizationsOf({ OR: [{ id: { in: tenantIds } }, { parentId: { in: tenantIds } }] }),
    mentions: [
      ...person.addresses.map(({ value, from, to }) => ({ text: value, from: from.getTime(), to: to.getTime() })),
      ...phonesAndSubjectsOf(person),
      // A tenant that the person owned may have been named after them in the past, even if its current name differs.
      ...owned.flatMap((beside) => names.map((text) => ({ text, beside }))),
      // Other members' events contain the old slug in the scope of their tokens.
      ...oldSlugs.map((slug) => ({ text: `organization:${slug}` })),
    ],
  };
}
