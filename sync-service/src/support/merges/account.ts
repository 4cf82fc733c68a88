import { readProfile } from "../../accounts/profile/profile.ts";
import type { Profile } from "../../api/representations/profile.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { type Credential, listCredentials } from "../../base/keycloak/credentials.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { sha256 } from "../../base/runtime/vault.ts";

/** A snapshot of all the data about one user that the plan for merging two accounts depends on. */
export interface Account {
  user: User;
  profile: Profile;
  credentials: Credential[];
  memberships: { tenantId: string; name: string; role: TenantRole }[];
  /** Roles granted directly to the user, without those inherited from groups or composite roles. */
  roles: { id: string; name: string; client: string | null; composite: boolean }[];
  registrations: { id: string; kind: string }[];
  apiKeys: { id: string; name: string }[];
}

async function readAccount(tx: Transaction, keycloak: ServiceAccount, userId: string): Promise<Account> {
  const user = await getUser(tx, userId);
  const where = { userId };
  const memberships = await tx.membership.findMany({ where, include: { tenant: true }, orderBy: { tenantId: "asc" } });
  const roles = await tx.role.findMany({
    where: { users: { some: where } },
    include: { includes: { take: 1 } },
    orderBy: { id: "asc" },
  });
  return {
    user,
    profile: await readProfile(tx, userId),
    credentials: await listCredentials(keycloak, user.keycloakId),
    memberships: memberships.map(({ tenantId, tenant, role }) => ({
      tenantId,
      name: tenantNameOf(tenant),
      role,
    })),
    roles: roles.map(({ id, name, client, includes }) => ({ id, name, client, composite: includes.length > 0 })),
    apiKeys: await tx.apiKey.findMany({
      where: { createdBy: userId },
      select: { id: true, name: true },
      orderBy: { id: "asc" },
    }),
    registrations: await tx.registration.findMany({ where, select: { id: true, kind: true }, orderBy: { id: "asc" } }),
  };
}

export type PairIds = { sourceId: string; targetId: string };

/** Reads the source and target accounts, with a hash that shows whether either has changed since the merge preview. */
export async function readPair(
  tx: Transaction,
  keycloak: ServiceAccount,
  { sourceId, targetId }: PairIds,
): Promise<{ accounts: [Account, Account]; fingerprint: string }> {
  const [source, target] = [await readAccount(tx, keycloak, sourceId), await readAccount(tx, keycloak, targetId)];
  // Leave the last sign-in time out of the hash. Signing in changes nothing that a merge moves, and the user may well
  // sign in while staff are helping them.
  const comparable = [source, target].map((each) => ({ ...each, user: { ...each.user, lastSignInAt: undefined } }));
  return { accounts: [source, target], fingerprint: sha256(JSON.stringify(comparable)) };
}
