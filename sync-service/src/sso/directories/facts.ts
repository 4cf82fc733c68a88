import { type LostAccount, readLostAccount } from "../../accounts/tenants/lost-accounts.ts";
import { prepared, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Candidate, ifVerified, lockCandidates, type Memberships, readMemberships } from "./accounts.ts";
import { type Group, setsRoles } from "./roles.ts";

export type Account = User & Candidate & Memberships;

export interface Facts {
  now: number;
  directory: Directory;
  /** `domains` are the verified ones. */
  tenant: { id: string; slug: string; keycloakId: string | null; domains: string[]; hasProvider: boolean };
  user: DirectoryUser;
  /** The user's address. Null outside the verified domains. */
  email: string | null;
  /** Whether any account has that address. */
  isAddressTaken: boolean;
  /** Whether the account that left under that address has it still. */
  leaverHasAddress: boolean;
  accounts: Account[];
  /** The account that the user was bound to, if Keycloak no longer has it. */
  lost?: LostAccount;
  /** The directory's records of leaving for the address and for the accounts. */
  leavers: Leaver[];
  /** The directory's other active users with the address or with one of the accounts. */
  others: Pick<DirectoryUser, "id" | "email" | "userId">[];
  /** The groups of the user and of those others. */
  groups: { memberId: string; group: Group }[];
}

/** Locks the accounts that the user may mean and then the user's row, and reads all that `nextStep` decides by. */
export async function readFacts(tx: Transaction, directory: Directory, user: DirectoryUser): Promise<Facts> {
  const { id: directoryId, tenantId } = directory;
  const [tenant] = await tx.$queryRaw<Facts["tenant"][]>`${prepared}
    SELECT id, slug, keycloak_id AS "keycloakId",
      ARRAY(SELECT name FROM domains WHERE tenant_id = t.id AND verified_at IS NOT NULL) AS domains,
      EXISTS (SELECT FROM tenant_providers WHERE tenant_id = t.id AND kind <> 'firebase') AS "hasProvider"
    FROM tenants t WHERE id = ${tenantId}::uuid`;
  if (!tenant) throw notFound("directory");
  const email = ifVerified(tenant, user.email);
  const candidates = await lockCandidates(tx, tenantId, user, email);
  const [address] = await tx.$queryRaw<Pick<Facts, "isAddressTaken" | "leaverHasAddress">[]>`${prepared}
    SELECT EXISTS (SELECT FROM users WHERE lower(email) = ${email}::text AND deleted_at IS NULL) AS "isAddressTaken",
      EXISTS (SELECT FROM leavers l JOIN users u ON u.id = (SELECT surviving_user(l.user_id))
        WHERE (l.directory_id, l.email) = (d.directory_id, ${email}::text) AND lower(u.email) = l.email
          AND u.deleted_at IS NULL) AS "leaverHasAddress"
    FROM directory_users d WHERE id = ${user.id}::uuid FOR NO KEY UPDATE`;
  // An erasure deletes the row, and does not take the directory's lock.
  if (!address) throw notFound("user");

  const accounts: Account[] = [];
  for (const each of candidates) {
    const stored = await tx.user.findUniqueOrThrow({ where: { id: each.id } });
    accounts.push({ ...stored, ...each, ...(await readMemberships(tx, each, tenantId)) });
  }
  const goneId = candidates.some(({ isBound }) => isBound) ? null : user.userId;
  const lost = goneId ? await readLostAccount(tx, { userId: goneId, tenantId }, directoryId) : undefined;
  const OR = [{ email: user.email ?? "" }, { userId: { in: accounts.map(({ id }) => id) } }];
  const leavers = await tx.leaver.findMany({ where: { directoryId, OR } });
  // The directory is left out of the query, or PostgreSQL might read all the users of one that it takes to be small.
  const related = await tx.directoryUser.findMany({ where: { active: true, OR }, omit: { attributes: true } });
  const others = related.filter((each) => each.directoryId === directoryId && each.id !== user.id);
  const where = { memberId: { in: [user, ...others].map(({ id }) => id) } };
  const groups = setsRoles(directory) ? await tx.directoryMember.findMany({ where, include: { group: true } }) : [];
  return { now: Date.now(), directory, tenant, user, email, ...address, accounts, lost, leavers, others, groups };
}
