import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../accounts/config.ts";
import { changeUser, type UserKey } from "../../accounts/pending-changes/change-user.ts";
import { readProfile, updateProfile } from "../../accounts/profile/profile.ts";
import { followMemberships } from "../../accounts/tenants/kind-roles.ts";
import type { Transaction } from "../../base/db/client.ts";
import { type Merging, moveMemberships, returnMemberships } from "./memberships.ts";
import { isBlank, type Plan } from "./plan.ts";

// The database's part of a merge and of its undoing. The caller has locked both users.

type Moves = Plan["moves"];

async function setRoles(tx: Transaction, user: UserKey, roles: Moves["roles"], held: boolean): Promise<void> {
  const existing = await tx.role.findMany({ where: { id: { in: roles.map(({ id }) => id) } } });
  if (existing.length > 0)
    await changeUser(tx, user, { roles: Object.fromEntries(existing.map(({ id }) => [id, held])) });
}

async function handOver(tx: Transaction, { registrations, apiKeys }: Moves, to: UserKey): Promise<void> {
  await tx.apiKey.updateMany({ where: { id: { in: apiKeys.map(({ id }) => id) } }, data: { createdBy: to.id } });
  await tx.registration.updateMany({
    where: { id: { in: registrations.map(({ id }) => id) } },
    data: { userId: to.id },
  });
}

async function profileFields(tx: Transaction, { id }: UserKey): Promise<Map<string, unknown>> {
  return new Map(Object.entries(await readProfile(tx, id)));
}

/** Returns what did move. Either account may have changed a little while Keycloak's part was waiting. */
export async function moveHoldings(tx: Transaction, config: Config, merge: Merging, planned: Moves): Promise<Moves> {
  const { source, target } = merge;
  const memberships = await moveMemberships(tx, merge, planned.memberships);
  await handOver(tx, planned, target);
  // First, so that a kind's role goes on following its membership.
  for (const user of [source, target]) await followMemberships(tx, config, user);
  await setRoles(tx, target, planned.roles, true);

  const theirs = await profileFields(tx, target);
  const profile = Object.fromEntries(Object.entries(planned.profile).filter(([field]) => isBlank(theirs.get(field))));
  // A handle is unique. The other fields are copied.
  if (profile.handle) await updateProfile(tx, source, { handle: null });
  await updateProfile(tx, target, profile);
  return { ...planned, memberships, profile };
}

/** What the target has changed or gained since stays with it, and what it has lost is not made anew. */
export async function returnHoldings(tx: Transaction, config: Config, merge: Merging, moved: Moves): Promise<void> {
  const { source, target } = merge;
  await returnMemberships(tx, merge, moved.memberships);
  await setRoles(tx, target, moved.roles, false);
  await handOver(tx, moved, source);
  for (const user of [source, target])
    await followMemberships(tx, config, user, { kinds: [...config.registrationKinds.keys()] });

  const theirs = await profileFields(tx, target);
  const untouched = Object.entries(moved.profile).filter(([field, value]) =>
    isDeepStrictEqual(theirs.get(field), value),
  );
  await updateProfile(
    tx,
    target,
    Object.fromEntries(untouched.map(([field, value]) => [field, Array.isArray(value) ? [] : null])),
  );
  const { handle } = moved.profile;
  if (handle && (await tx.profile.count({ where: { handle } })) === 0) await updateProfile(tx, source, { handle });
}
