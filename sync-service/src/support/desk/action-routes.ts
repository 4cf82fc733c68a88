import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { user } from "../../api/representations/user.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { changeSuspension, grantRole, revokeRole } from "./lifecycle.ts";
import { endUserSessions, resetSecondFactor, sendPasswordReset, unlockUser } from "./repairs.ts";

/** The routes by which staff act on one user. Each requires recent MFA (step-up authentication) and a reason. */
export function actionRoutes(support: Support): Route[] {
  const body = z.strictObject({ reason });
  const action = { method: "post", guard: support.guards.steppedUp("users:write"), params: idParameter, body } as const;
  const status = { ...action, output: user };
  const repair = { ...action, status: 204 };
  const role = {
    path: "/api/v1/users/{id}/roles/{role}",
    guard: support.guards.steppedUp("roles:write"),
    params: idParameter.extend({ role: text() }),
    body,
    output: user,
  };
  return [
    route({
      ...status,
      name: "suspendUser",
      path: "/api/v1/users/{id}/suspend",
      summary: "End a user's sessions and block sign-in. Their identities stay linked",
      handle: ({ caller, params, body }) =>
        changeSuspension(support, { staff: caller, ...params, ...body }, "suspended"),
    }),
    route({
      ...status,
      name: "reactivateUser",
      path: "/api/v1/users/{id}/reactivate",
      summary: "Lift a suspension",
      handle: ({ caller, params, body }) =>
        changeSuspension(support, { staff: caller, ...params, ...body }, "reactivated"),
    }),
    route({
      ...role,
      name: "grantRole",
      method: "put",
      summary: "Give a user a realm role",
      handle: ({ caller, params, body }) => grantRole(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...role,
      name: "revokeRole",
      method: "delete",
      summary: "Revoke a user's realm role. If the role is only inherited, a 409 lists its sources",
      handle: ({ caller, params, body }) => revokeRole(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...repair,
      name: "unlockUser",
      path: "/api/v1/users/{id}/unlock",
      summary: "Lift a brute-force lockout. This does not lift a suspension",
      handle: ({ caller, params, body }) => unlockUser(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...repair,
      name: "endUserSessions",
      path: "/api/v1/users/{id}/end-sessions",
      summary: "End all of a user's sessions",
      handle: ({ caller, params, body }) => endUserSessions(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...repair,
      name: "resetSecondFactor",
      path: "/api/v1/users/{id}/reset-second-factor",
      summary: "Remove the given second factor or passkey, or all second factors if none is given",
      body: body.extend({ credentialId: text().optional() }),
      handle: ({ caller, params, body }) => resetSecondFactor(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...repair,
      name: "sendPasswordReset",
      path: "/api/v1/users/{id}/send-password-reset",
      summary: "Mail the user a password reset link that is valid for an hour",
      handle: ({ caller, params, body }) => sendPasswordReset(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
