import type { Database } from "../../base/db/client.ts";
import type { User } from "../representations/user.ts";

/** What a tenant's API key may see: its members, with nothing that could tell of the platform or of another tenant. */
export async function scopeUsersToTenant(db: Database, users: User[], tenantId: string | undefined): Promise<User[]> {
  if (!tenantId) return users;
  const own = (await db.tenantProvider.findMany({ where: { tenantId }, select: { alias: true } })).map(
    ({ alias }) => alias,
  );
  return users
    .map((user) => ({
      ...user,
      attributes: {},
      lastSignInAt: null,
      realmRoles: [],
      clientRoles: {},
      groups: [],
      identities: user.identities.filter(({ provider }) => own.includes(provider)),
      memberships: user.memberships.filter((membership) => membership.tenantId === tenantId),
    }))
    .filter(({ memberships }) => memberships.length > 0);
}
