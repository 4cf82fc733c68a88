import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { endUserSessions, resetSecondFactor, sendPasswordReset, unlockUser } from "./repairs.ts";

export function repairRoutes(support: Support): Route[] {
  const body = z.strictObject({ reason });
  const contract = {
    method: "post",
    guard: support.gate.steppedUp("users:write"),
    params: idParameter,
    status: 204,
  } as const;

  return [
    route({
      ...contract,
      name: "unlockUser",
      path: "/api/v1/users/{id}/unlock",
      summary: "Lift a lockout. A suspension stays",
      body,
      handle: ({ caller, params, body }) => unlockUser(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "endUserSessions",
      path: "/api/v1/users/{id}/end-sessions",
      summary: "End all of a user's sessions",
      body,
      handle: ({ caller, params, body }) => endUserSessions(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "resetSecondFactor",
      path: "/api/v1/users/{id}/reset-second-factor",
      summary: "Remove one second factor or passkey, or else all second factors",
      body: body.extend({ credentialId: text().optional() }),
      handle: ({ caller, params, body }) => resetSecondFactor(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "sendPasswordReset",
      path: "/api/v1/users/{id}/send-password-reset",
      summary: "Mail a link, good for an hour, to choose a new password",
      body,
      handle: ({ caller, params, body }) => sendPasswordReset(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
