import { recordRemovedCredentials } from "../../accounts/restore/credentials.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import type { StaffAction, StaffRequest } from "../../accounts/users/staff-actions.ts";
import { recordStaffAction, targetOf } from "../../accounts/users/staff-actions.ts";
import { changeUser, withUsersAndKeycloak } from "../../accounts/wishes/change-user.ts";
import type { Person } from "../../api/access/callers.ts";
import type { User } from "../../api/documents/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import {
  deleteCredentials,
  listCredentials,
  secondFactorsIn,
  withLoneRecoveryCodes,
} from "../../base/keycloak/credentials.ts";
import { message } from "../../base/messages.ts";
import type { Support } from "../context.ts";
import { isLockedForGood } from "./overview.ts";

// What staff do for somebody who cannot get in, or whose account somebody else may have.

const RESET_LINK_SECONDS = 3600;

/** The record commits only if the work succeeds. */
async function recorded(
  { db, vault }: Support,
  staff: Person,
  user: User,
  action: StaffAction,
  work: (tx: Transaction) => Promise<unknown>,
): Promise<void> {
  await withUsersAndKeycloak(db, [user], (tx) =>
    recordStaffAction(tx, vault, staff, user, action).then(() => work(tx)),
  );
}

export async function unlockUser(support: Support, { staff, id, reason }: StaffRequest): Promise<void> {
  const { db, keycloak } = support.mirror;
  const user = await targetOf(db, staff, id);
  const action = {
    action: "user.unlocked",
    told: message("mail.support.unlocked"),
    details: { reason },
  };
  await recorded(support, staff, user, action, async (tx) => {
    await callAdmin(keycloak, (admin) => admin.attackDetection.del({ id: user.keycloakId }));
    if (isLockedForGood(user)) await changeUser(tx, user, { enabled: true });
  });
}

export async function endUserSessions(
  { db, sessions, vault }: Support,
  { staff, id, reason }: StaffRequest,
): Promise<void> {
  const user = await targetOf(db, staff, id);
  const action = {
    action: "user.sessions_ended",
    told: message("mail.support.signedOut"),
    details: { reason },
  };
  await sessions.revoking(user, async (tx) => {
    await recordStaffAction(tx, vault, staff, user, action);
    return revokeSessions(tx, { userId: user.id }, "REVOKED_BY_STAFF");
  });
}

export async function resetSecondFactor(
  support: Support,
  { staff, id, credentialId, reason }: StaffRequest & { credentialId?: string },
): Promise<void> {
  const { db, keycloak } = support.mirror;
  const user = await targetOf(db, staff, id);
  const held = (await listCredentials(keycloak, user.keycloakId)).filter(({ type }) => type !== "password");
  const chosen = credentialId ? withLoneRecoveryCodes(held, credentialId) : secondFactorsIn(held);
  if (chosen.length === 0) throw notFound("second factor");
  const details = { reason, types: chosen.map(({ type }) => type) };
  const action = {
    action: "user.second_factor_reset",
    told: message("mail.support.factorRemoved"),
    details,
  };
  const ids = chosen.map((credential) => credential.id);
  await recorded(support, staff, user, action, async (tx) => {
    await deleteCredentials(keycloak, user.keycloakId, ids);
    await recordRemovedCredentials(tx, user.id, ids);
  });
  await support.mirror.checkpoint().catch(() => {
    // The factor is gone, and the next checkpoint follows in seconds.
  });
}

export async function sendPasswordReset(support: Support, { staff, id, reason }: StaffRequest): Promise<void> {
  const { db, keycloak } = support.mirror;
  const user = await targetOf(db, staff, id);
  if (!user.email || !user.enabled) throw new Problem(409, "CANNOT_RESET", message("api.cannotReset"));
  const action = {
    action: "password.reset_sent",
    told: message("mail.support.resetSent"),
    details: { reason },
  };
  const link = { id: user.keycloakId, actions: ["UPDATE_PASSWORD"], lifespan: RESET_LINK_SECONDS };
  await recorded(support, staff, user, action, () =>
    callAdmin(keycloak, (admin) => admin.users.executeActionsEmail(link)),
  );
}
