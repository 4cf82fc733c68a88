import { withLockedUsersAndKeycloak } from "../../accounts/pending-changes/change-user.ts";
import { recordLinkMoves } from "../../accounts/restore/links.ts";
import { withHistoryTransfer } from "../../accounts/users/identifiers.ts";
import {
  checkChangeable,
  getStaffTarget,
  recordStaffAction,
  type StaffRequest,
} from "../../accounts/users/staff-actions.ts";
import { getUser, type User } from "../../api/representations/user.ts";
import type { Database } from "../../base/db/client.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { listCredentials } from "../../base/keycloak/credentials.ts";
import { type LinkMove, moveLinks } from "../../base/keycloak/links.ts";
import { LEGACY_SUFFIX } from "../../base/keycloak/providers.ts";
import { message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { Support } from "../context.ts";

type Identity = { provider: string; subject: string };

/** With `confirm`, staff may remove an identity even if it is the user's last sign-in method. */
type Confirmed = { confirm: boolean };

/**
 * Throws if the user could not sign in without this provider. A disabled `*-legacy` provider only stores an imported
 * user's old id, so it is not a sign-in method.
 */
async function checkKeepsSignInMethod({ db, keycloak }: Mirror, user: User, provider: string): Promise<void> {
  const linked = user.identities.map((each) => each.provider);
  const importSources = await db.provider.findMany({
    where: { alias: { in: linked, endsWith: LEGACY_SUFFIX }, enabled: false },
  });
  const signInProviders = linked.filter((alias) => !importSources.some((source) => source.alias === alias));
  if (!signInProviders.includes(provider) || signInProviders.length > 1) return;
  const credentials = await listCredentials(keycloak, user.keycloakId);
  if (credentials.some(({ type }) => type === "password" || type === "webauthn-passwordless")) return;
  throw new Problem(409, "LAST_WAY_IN", message("api.lastSignInMethod"));
}

function checkCanLink(target: User, provider: string): void {
  checkChangeable(target);
  if (target.identities.some((each) => each.provider === provider))
    throw new Problem(409, "PROVIDER_ALREADY_LINKED", message("api.providerAlreadyLinked"));
}

/**
 * Links, unlinks or moves an identity, depending on which of `from` and `to` are given. Keycloak is called inside the
 * transaction, so the audit records commit only if Keycloak has made the change.
 */
async function relink(
  { db, mirror, vault }: Support,
  { staff, reason }: StaffRequest,
  identity: LinkMove,
  { from, to }: { from?: User; to?: User },
): Promise<void> {
  const { provider, subject } = identity;
  const users = [from ?? [], to ?? []].flat();
  await withLockedUsersAndKeycloak(db, users, async (tx) => {
    for (const each of users) {
      const verb = each === to ? "linked" : "unlinked";
      await recordStaffAction(tx, vault, staff, each, {
        action: `identity.${verb}`,
        notice: message(`mail.support.${verb}`, { provider }),
        details: { reason, provider, subject },
      });
    }
    const moves = [{ ...identity, from: from?.keycloakId, to: to?.keycloakId }];
    if ((await moveLinks(mirror.keycloak, moves)) === 0)
      throw new Problem(409, "IDENTITY_TAKEN", message("api.identityChangedHands"));
    await recordLinkMoves(tx, users, moves);
  });
  await mirror.checkpoint();
  await refreshUsers(
    mirror,
    users.map(({ keycloakId }) => keycloakId),
  );
}

const findIdentity = (db: Database, provider: string, subject: string) =>
  db.identity.findUnique({ where: { provider_subject: { provider, subject } } });

export async function linkIdentity(support: Support, request: StaffRequest & Identity): Promise<User> {
  const { db } = support;
  const { staff, id, provider, subject } = request;
  const to = await getStaffTarget(db, staff, id);
  if ((await db.provider.count({ where: { alias: provider } })) === 0)
    throw invalidInput({ provider: [message("api.field.providerAlias")] });
  const identity = await findIdentity(db, provider, subject);
  if (identity?.userId === to.id) return to;
  if (identity) {
    const { id, email } = await getUser(db, identity.userId);
    const members = { userId: id, email };
    throw new Problem(409, "IDENTITY_TAKEN", message("api.identityTaken", { holder: email ?? id }), { members });
  }
  checkCanLink(to, provider);
  await relink(support, request, { provider, subject, username: subject }, { to });
  return getUser(db, to.id);
}

export async function moveIdentity(support: Support, request: StaffRequest & Identity & Confirmed): Promise<User> {
  const { db } = support;
  const { staff, id, provider, subject, confirm } = request;
  const to = await getStaffTarget(db, staff, id);
  const identity = await findIdentity(db, provider, subject);
  if (!identity) throw notFound("identity");
  if (identity.userId === to.id) return to;
  const from = await getStaffTarget(db, staff, identity.userId);
  checkCanLink(to, provider);
  if (!confirm) await checkKeepsSignInMethod(support.mirror, from, provider);
  const link = { provider, subject, username: identity.username };
  await withHistoryTransfer(db, { from, to }, () => relink(support, request, link, { from, to }));
  return getUser(db, to.id);
}

export async function unlinkIdentity(
  support: Support,
  request: StaffRequest & { provider: string } & Confirmed,
): Promise<User> {
  const { db } = support;
  const { staff, id, provider, confirm } = request;
  const from = await getStaffTarget(db, staff, id);
  const linked = from.identities.find((each) => each.provider === provider);
  const found = linked ?? (await db.identityClash.findFirst({ where: { userId: id, provider } }));
  if (!found) throw notFound("identity");
  if (linked && !confirm) await checkKeepsSignInMethod(support.mirror, from, provider);
  await relink(support, request, { provider, subject: found.subject, username: null }, { from });
  return getUser(db, id);
}
