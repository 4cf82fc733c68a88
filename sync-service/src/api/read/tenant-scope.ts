import type { Database } from "../../base/db/client.ts";
import type { User } from "../representations/user.ts";

/**
 * Reduces the users to what a tenant's API key may see: only that tenant's members, without the fields that could
 * reveal anything about the platform or another tenant. Without a `tenantId`, the users are returned unchanged.
 */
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
