import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../accounts/config.ts";
import { changeUser, type UserKey } from "../../accounts/pending-changes/change-user.ts";
import { readProfile, updateProfile } from "../../accounts/profile/profile.ts";
import { reconcileKindRoles } from "../../accounts/tenants/kind-roles.ts";
import type { Transaction } from "../../base/db/client.ts";
import { type MergeContext, moveMemberships, returnMemberships } from "./memberships.ts";
import { isBlank, type MergePlan } from "./plan.ts";

// The database part of merging a source user into a target user, and of undoing that: memberships, roles, API keys,
// registrations and profile fields. The caller must have locked both users.

type Moves = MergePlan["moves"];

async function setRoles(tx: Transaction, user: UserKey, roles: Moves["roles"], granted: boolean): Promise<void> {
  const existing = await tx.role.findMany({ where: { id: { in: roles.map(({ id }) => id) } } });
  if (existing.length > 0)
    await changeUser(tx, user, { roles: Object.fromEntries(existing.map(({ id }) => [id, granted])) });
}

async function reassignKeysAndRegistrations(
  tx: Transaction,
  { registrations, apiKeys }: Moves,
  to: UserKey,
): Promise<void> {
  await tx.apiKey.updateMany({ where: { id: { in: apiKeys.map(({ id }) => id) } }, data: { createdBy: to.id } });
  await tx.registration.updateMany({
    where: { id: { in: registrations.map(({ id }) => id) } },
    data: { userId: to.id },
  });
}

async function profileFields(tx: Transaction, { id }: UserKey): Promise<Map<string, unknown>> {
  return new Map(Object.entries(await readProfile(tx, id)));
}

/**
 * Moves the planned data to the target and returns what actually moved. That can differ from the plan, because either
 * account may have changed while the merge was waiting for Keycloak.
 */
export async function moveAccountData(
  tx: Transaction,
  config: Config,
  merge: MergeContext,
  planned: Moves,
): Promise<Moves> {
  const { source, target } = merge;
  const memberships = await moveMemberships(tx, merge, planned.memberships);
  await reassignKeysAndRegistrations(tx, planned, target);
  // Some realm roles follow from a membership, as `registrationKinds` in cloaksync.yaml defines. Grant those before
  // copying the source's roles. That way they are recorded as granted automatically, and are still revoked when the
  // membership ends.
  for (const user of [source, target]) await reconcileKindRoles(tx, config, user);
  await setRoles(tx, target, planned.roles, true);

  const targetProfile = await profileFields(tx, target);
  const profile = Object.fromEntries(
    Object.entries(planned.profile).filter(([field]) => isBlank(targetProfile.get(field))),
  );
  // A handle must be unique, so the source has to give it up. The other profile fields are only copied.
  if (profile.handle) await updateProfile(tx, source, { handle: null });
  await updateProfile(tx, target, profile);
  return { ...planned, memberships, profile };
}

/**
 * Gives the source back what the merge moved. Whatever the target has changed or gained since the merge stays with the
 * target, and whatever it has lost since is not recreated.
 */
export async function returnAccountData(
  tx: Transaction,
  config: Config,
  merge: MergeContext,
  moved: Moves,
): Promise<void> {
  const { source, target } = merge;
  await returnMemberships(tx, merge, moved.memberships);
  await setRoles(tx, target, moved.roles, false);
  await reassignKeysAndRegistrations(tx, moved, source);
  for (const user of [source, target])
    await reconcileKindRoles(tx, config, user, { kinds: [...config.registrationKinds.keys()] });

  const targetProfile = await profileFields(tx, target);
  const untouched = Object.entries(moved.profile).filter(([field, value]) =>
    isDeepStrictEqual(targetProfile.get(field), value),
  );
  await updateProfile(
    tx,
    target,
    Object.fromEntries(untouched.map(([field, value]) => [field, Array.isArray(value) ? [] : null])),
  );
  const { handle } = moved.profile;
  if (handle && (await tx.profile.count({ where: { handle } })) === 0) await updateProfile(tx, source, { handle });
}
