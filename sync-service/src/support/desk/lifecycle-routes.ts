import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { user } from "../../api/documents/user.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { changeSuspension, grantRole, revokeRole } from "./lifecycle.ts";

export function lifecycleRoutes(support: Support): Route[] {
  const contract = { body: z.strictObject({ reason }), output: user };
  const status = {
    ...contract,
    method: "post",
    guard: support.gate.steppedUp("users:write"),
    params: idParameter,
  } as const;
  const role = {
    ...contract,
    path: "/api/v1/users/{id}/roles/{role}",
    guard: support.gate.steppedUp("roles:write"),
    params: idParameter.extend({ role: text() }),
  };
  return [
    route({
      ...status,
      name: "suspendUser",
      path: "/api/v1/users/{id}/suspend",
      summary: "End a user's sessions and block sign-in. Their identities stay",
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
      summary: "Take a realm role from a user. If they only inherit it, a 409 says from where",
      handle: ({ caller, params, body }) => revokeRole(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
