import type { UserKey } from "../../accounts/pending-changes/change-user.ts";
import type { Database, Prisma } from "../../base/db/client.ts";
import type { Traces } from "../../base/keycloak/erasure.ts";
import { isDistinctive } from "./names.ts";
import { numbersOf, readPerson } from "./person.ts";

/** What Keycloak is to look for in its events. The tenants are those that this erasure has deleted or renamed. */
export async function tracesOf(
  db: Database,
  family: UserKey[],
  { tenantIds, oldSlugs }: { tenantIds: string[]; oldSlugs: string[] },
): Promise<Traces> {
  const person = await readPerson(
    db,
    family.map(({ id }) => id),
  );
  const organizationsOf = async (where: Prisma.TenantWhereInput) =>
    (await db.tenant.findMany({ where, select: { keycloakId: true } })).flatMap(({ keycloakId }) => keycloakId ?? []);
  const owned = await organizationsOf({ id: { in: person.ownedTenants.map(({ value }) => value) } });
  const names = person.names.map(({ value }) => value).filter(isDistinctive);
  return {
    userIds: family.map(({ keycloakId }) => keycloakId),
    // An organization names the one above it by its slug.
    organizationIds: await organizationsOf({ OR: [{ id: { in: tenantIds } }, { parentId: { in: tenantIds } }] }),
    mentions: [
      ...person.addresses.map(({ value, from, to }) => ({ text: value, from: from.getTime(), to: to.getTime() })),
      ...numbersOf(person),
      // A tenant may have had their name once, and have another by now.
      ...owned.flatMap((beside) => names.map((text) => ({ text, beside }))),
      // The scope of other members' tokens.
      ...oldSlugs.map((slug) => ({ text: `organization:${slug}` })),
    ],
  };
}
