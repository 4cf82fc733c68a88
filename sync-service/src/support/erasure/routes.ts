import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { idParameter } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { exportFor, personalData } from "./export.ts";
import { cancelErasure, closeAccount, closeOwnAccount, scheduledErasure } from "./schedule.ts";

export function erasureRoutes(support: Support): Route[] {
  const { mirror, guards } = support;

  return [
    route({
      name: "exportMyData",
      method: "get",
      path: "/api/v1/me/export",
      summary: "Export all data stored about the caller",
      guard: guards.person(),
      output: personalData,
      handle: ({ caller }) => exportFor(mirror, caller, caller.user.id),
    }),
    route({
      name: "exportUser",
      method: "get",
      path: "/api/v1/users/{id}/export",
      summary: "Export all data stored about a user",
      guard: guards.staff("users:read"),
      params: idParameter,
      output: personalData,
      handle: ({ caller, params }) => exportFor(mirror, caller, params.id),
    }),
    route({
      name: "eraseMe",
      method: "delete",
      path: "/api/v1/me",
      summary: "Close the caller's account now, and erase it after 30 days",
      guard: guards.person(),
      status: 202,
      output: scheduledErasure,
      handle: ({ caller }) => closeOwnAccount(support, caller),
    }),
    route({
      name: "eraseUser",
      method: "delete",
      path: "/api/v1/users/{id}",
      summary: "Close an account now, and erase it after 30 days or at once",
      guard: guards.steppedUp("users:write"),
      params: idParameter,
      body: z.strictObject({
        reason,
        now: z.boolean().default(false).meta({ description: "Erase immediately. Only admins may." }),
      }),
      status: 202,
      output: scheduledErasure,
      handle: ({ caller, params, body }) => closeAccount(support, { staff: caller, ...params, ...body }),
    }),
    route({
      name: "cancelErasure",
      method: "post",
      path: "/api/v1/users/{id}/cancel-erasure",
      summary: "Cancel a scheduled erasure",
      guard: guards.steppedUp("users:erase"),
      params: idParameter,
      body: z.strictObject({ reason }),
      status: 204,
      handle: ({ caller, params, body }) => cancelErasure(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
