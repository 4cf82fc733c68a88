import { z } from "zod";
import type { Person } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import type { Transaction } from "../db/client.ts";
import { idParameter, text } from "../http/fields.ts";
import { notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { callAdmin } from "../keycloak/admin.ts";
import { deleteCredentials, listCredentials } from "../keycloak/credentials.ts";
import { changeUser, withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import type { Vault } from "../runtime/vault.ts";
import { revokeSessions } from "../sessions/revoke.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import type { User } from "../users/schema.ts";
import { reason, recordStaffAction, type StaffAction, targetOf } from "../users/staff-actions.ts";

const SECOND_FACTORS = ["otp", "email-code", "recovery-authn-codes"];
const RESET_LINK_SECONDS = 3600;

/** What staff do for somebody who cannot get in, or whose account somebody else may have. */
export function repairRoutes({ db, keycloak }: Mirror, sessions: SessionMirror, vault: Vault, gate: Gate): Route[] {
  const body = z.strictObject({ reason });
  const contract = { method: "post", guard: gate.steppedUp("users:write"), params: idParameter, status: 204 } as const;

  /** The record commits only if the work succeeds. */
  const recorded = (staff: Person, user: User, action: StaffAction, work: (tx: Transaction) => Promise<unknown>) =>
    withUsers(db, [user], (tx) => recordStaffAction(tx, vault, staff, user, action).then(() => work(tx)));

  return [
    route({
      ...contract,
      name: "unlockUser",
      path: "/api/v1/users/{id}/unlock",
      summary: "Lift a lockout. A suspension stays",
      body,
      async handle({ caller, params, body }) {
        const user = await targetOf(db, caller, params.id);
        const action = { action: "user.unlocked", told: "unlocked your account", details: body };
        await recorded(caller, user, action, async (tx) => {
          await callAdmin(keycloak, (admin) => admin.attackDetection.del({ id: user.keycloakId }));
          const lockedForGood = user.status === "ACTIVE" && user.attributes.disabledReason?.[0] === "permanentLockout";
          if (lockedForGood) await changeUser(tx, user, { enabled: true });
        });
      },
    }),
    route({
      ...contract,
      name: "endUserSessions",
      path: "/api/v1/users/{id}/end-sessions",
      summary: "End all of a user's sessions",
      body,
      async handle({ caller, params, body }) {
        const user = await targetOf(db, caller, params.id);
        const action = { action: "user.sessions_ended", told: "signed you out everywhere", details: body };
        await sessions.revoking(user, async (tx) => {
          await recordStaffAction(tx, vault, caller, user, action);
          return revokeSessions(tx, { userId: user.id }, "REVOKED_BY_STAFF");
        });
      },
    }),
    route({
      ...contract,
      name: "resetSecondFactor",
      path: "/api/v1/users/{id}/reset-second-factor",
      summary: "Remove one second factor or passkey, or else all second factors",
      body: body.extend({ credentialId: text().optional() }),
      async handle({ caller, params, body: { credentialId, reason } }) {
        const user = await targetOf(db, caller, params.id);
        const chosen = (await listCredentials(keycloak, user.keycloakId)).filter(({ id, type }) =>
          credentialId ? id === credentialId && type !== "password" : SECOND_FACTORS.includes(type),
        );
        if (chosen.length === 0) throw notFound("second factor");
        const details = { reason, types: chosen.map(({ type }) => type) };
        const action = { action: "user.second_factor_reset", told: "removed a second factor of yours", details };
        await recorded(caller, user, action, () => deleteCredentials(keycloak, user.keycloakId, chosen));
      },
    }),
    route({
      ...contract,
      name: "sendPasswordReset",
      path: "/api/v1/users/{id}/send-password-reset",
      summary: "Mail a link, good for an hour, to choose a new password",
      body,
      async handle({ caller, params, body }) {
        const user = await targetOf(db, caller, params.id);
        if (!user.email || !user.enabled)
          throw new Problem(409, "CANNOT_RESET", "This needs an enabled account that has an email.");
        const action = { action: "password.reset_sent", told: "sent you a link to reset your password", details: body };
        const link = { id: user.keycloakId, actions: ["UPDATE_PASSWORD"], lifespan: RESET_LINK_SECONDS };
        await recorded(caller, user, action, () =>
          callAdmin(keycloak, (admin) => admin.users.executeActionsEmail(link)),
        );
      },
    }),
  ];
}
