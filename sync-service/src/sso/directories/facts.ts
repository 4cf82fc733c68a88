import { type LostAccount, readLostAccount } from "../../accounts/tenants/lost-accounts.ts";
import { prepared, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser, Leaver, User } from "../../base/db/generated/client.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Candidate, ifInVerifiedDomain, lockCandidates, type Memberships, readMemberships } from "./accounts.ts";
import { type Group, setsRoles } from "./roles.ts";

export type Account = User & Candidate & Memberships;

/** Everything that `nextStep` needs to decide what happens to one SCIM user (a directory's record of a person). */
export interface Facts {
  now: number;
  directory: Directory;
  /** The directory's tenant. `domains` lists only its verified domains. */
  tenant: { id: string; slug: string; keycloakId: string | null; domains: string[]; hasProvider: boolean };
  user: DirectoryUser;
  /** The SCIM user's email, or null if it is not in one of the tenant's verified domains. */
  email: string | null;
  /** Whether any existing account has `email` as its email. */
  isAddressTaken: boolean;
  /** Whether a leaver (a user whom the directory deactivated) left under `email`, and their account still has it. */
  leaverHasAddress: boolean;
  accounts: Account[];
  /** The account that the SCIM user was linked to, if that account no longer exists in Keycloak. */
  lost?: LostAccount;
  /** The directory's leaver records that match the SCIM user's email or one of `accounts`. */
  leavers: Leaver[];
  /** The directory's other active SCIM users that have the same email or are linked to one of `accounts`. */
  others: Pick<DirectoryUser, "id" | "email" | "userId">[];
  /** The group memberships of `user` and `others`. Empty if the directory maps no groups to roles. */
  groups: { memberId: string; group: Group }[];
}

/** Locks the accounts that the SCIM user may refer to, then locks the SCIM user's row, and reads the facts. */
export async function readFacts(tx: Transaction, directory: Directory, user: DirectoryUser): Promise<Facts> {
  const { id: directoryId, tenantId } = directory;
  const [tenant] = await tx.$queryRaw<Facts["tenant"][]>`${prepared}
    SELECT id, slug, keycloak_id AS "keycloakId",
      ARRAY(SELECT name FROM domains WHERE tenant_id = t.id AND verified_at IS NOT NULL) AS domains,
      EXISTS (SELECT FROM tenant_providers WHERE tenant_id = t.id AND kind <> 'firebase') AS "hasProvider"
    FROM tenants t WHERE id = ${tenantId}::uuid`;
  if (!tenant) throw notFound("directory");
  const email = ifInVerifiedDomain(tenant, user.email);
  const candidates = await lockCandidates(tx, tenantId, user, email);
  const [address] = await tx.$queryRaw<Pick<Facts, "isAddressTaken" | "leaverHasAddress">[]>`${prepared}
    SELECT EXISTS (SELECT FROM users WHERE lower(email) = ${email}::text AND deleted_at IS NULL) AS "isAddressTaken",
      EXISTS (SELECT FROM leavers l JOIN users u ON u.id = (SELECT surviving_user(l.user_id))
        WHERE (l.directory_id, l.email) = (d.directory_id, ${email}::text) AND lower(u.email) = l.email
          AND u.deleted_at IS NULL) AS "leaverHasAddress"
    FROM directory_users d WHERE id = ${user.id}::uuid FOR NO KEY UPDATE`;
  // The row can be gone although the directory is locked, because erasing a user deletes it without taking that lock.
  if (!address) throw notFound("user");

  const accounts: Account[] = [];
  for (const each of candidates) {
    const stored = await tx.user.findUniqueOrThrow({ where: { id: each.id } });
    accounts.push({ ...stored, ...each, ...(await readMemberships(tx, each, tenantId)) });
  }
  const lostUserId = candidates.some(({ isBound }) => isBound) ? null : user.userId;
  const lost = lostUserId ? await readLostAccount(tx, { userId: lostUserId, tenantId }, directoryId) : undefined;
  const OR = [{ email: user.email ?? "" }, { userId: { in: accounts.map(({ id }) => id) } }];
  const leavers = await tx.leaver.findMany({ where: { directoryId, OR } });
  // Filter by directory in JavaScript rather than in the query. With that condition, PostgreSQL might scan all the
  // users of a directory that it wrongly estimates to be small.
  const related = await tx.directoryUser.findMany({ where: { active: true, OR }, omit: { attributes: true } });
  const others = related.filter((each) => each.directoryId === directoryId && each.id !== user.id);
  const where = { memberId: { in: [user, ...others].map(({ id }) => id) } };
  const groups = setsRoles(directory) ? await tx.directoryMember.findMany({ where, include: { group: true } }) : [];
  return { now: Date.now(), directory, tenant, user, email, ...address, accounts, lost, leavers, others, groups };
}
