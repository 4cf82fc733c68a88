import { changeUser, withLockedUsersAndKeycloak } from "../../accounts/pending-changes/change-user.ts";
import { recordRemovedCredentials } from "../../accounts/restore/credentials.ts";
import { revokeSessions } from "../../accounts/sessions/revoke.ts";
import { getStaffTarget, recordStaffAction, type StaffRequest } from "../../accounts/users/staff-actions.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import {
  credentialsToDelete,
  deleteCredentials,
  listCredentials,
  secondFactorsIn,
} from "../../base/keycloak/credentials.ts";
import { message } from "../../base/messages.ts";
import type { Support } from "../context.ts";
import { isPermanentlyLockedOut } from "./overview.ts";

// Staff actions for a user who cannot sign in, or whose account may be compromised. Each action's audit record is
// written in a transaction that commits only if the action succeeds.

const RESET_LINK_SECONDS = 3600;

export async function unlockUser({ db, mirror, vault }: Support, { staff, id, reason }: StaffRequest): Promise<void> {
  const user = await getStaffTarget(db, staff, id);
  const told = message("mail.support.unlocked");
  await withLockedUsersAndKeycloak(db, [user], async (tx) => {
    await recordStaffAction(tx, vault, staff, user, { action: "user.unlocked", notice: told, details: { reason } });
    await callAdmin(mirror.keycloak, (admin) => admin.attackDetection.del({ id: user.keycloakId }));
    if (isPermanentlyLockedOut(user)) await changeUser(tx, user, { enabled: true });
  });
}

export async function endUserSessions(
  { db, sessions, vault }: Support,
  { staff, id, reason }: StaffRequest,
): Promise<void> {
  const user = await getStaffTarget(db, staff, id);
  const told = message("mail.support.signedOut");
  await sessions.withRevocation(user, async (tx) => {
    await recordStaffAction(tx, vault, staff, user, {
      action: "user.sessions_ended",
      notice: told,
      details: { reason },
    });
    return revokeSessions(tx, { userId: user.id }, "REVOKED_BY_STAFF");
  });
}

export async function resetSecondFactor(
  { db, mirror, vault }: Support,
  { staff, id, credentialId, reason }: StaffRequest & { credentialId?: string },
): Promise<void> {
  const user = await getStaffTarget(db, staff, id);
  const credentials = (await listCredentials(mirror.keycloak, user.keycloakId)).filter(
    ({ type }) => type !== "password",
  );
  const chosen = credentialId ? credentialsToDelete(credentials, credentialId) : secondFactorsIn(credentials);
  if (chosen.length === 0) throw notFound("second factor");
  const details = { reason, types: chosen.map(({ type }) => type) };
  const told = message("mail.support.factorRemoved");
  const ids = chosen.map((credential) => credential.id);
  await withLockedUsersAndKeycloak(db, [user], async (tx) => {
    await recordStaffAction(tx, vault, staff, user, { action: "user.second_factor_reset", notice: told, details });
    await deleteCredentials(mirror.keycloak, user.keycloakId, ids);
    await recordRemovedCredentials(tx, user.id, ids);
  });
  await mirror.checkpoint().catch(() => {
    // Ignore the error, because the second factor is already removed. The checkpoint only stores a timestamp in
    // Keycloak by which we detect a restore from a backup, and the service writes another within seconds.
  });
}

export async function sendPasswordReset(
  { db, mirror, vault }: Support,
  { staff, id, reason }: StaffRequest,
): Promise<void> {
  const user = await getStaffTarget(db, staff, id);
  if (!user.email || !user.enabled) throw new Problem(409, "CANNOT_RESET", message("api.cannotReset"));
  const told = message("mail.support.resetSent");
  const link = { id: user.keycloakId, actions: ["UPDATE_PASSWORD"], lifespan: RESET_LINK_SECONDS };
  await withLockedUsersAndKeycloak(db, [user], async (tx) => {
    await recordStaffAction(tx, vault, staff, user, {
      action: "password.reset_sent",
      notice: told,
      details: { reason },
    });
    await callAdmin(mirror.keycloak, (admin) => admin.users.executeActionsEmail(link));
  });
}
