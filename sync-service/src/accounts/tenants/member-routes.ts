import { z } from "zod";
import { asPerson } from "../../api/access/guards.ts";
import { reason } from "../../api/audit/reason.ts";
import { member, readMember } from "../../api/read/members.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { idParameter, uuid } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Accounts } from "../context.ts";
import { actsAsStaff, appoint } from "./appoint.ts";
import { changeMember, handOver } from "./members.ts";

export function memberRoutes(accounts: Accounts): Route[] {
  const { db, guards } = accounts;
  const memberPath = {
    path: "/api/v1/tenants/{id}/members/{userId}",
    params: idParameter.extend({ userId: uuid }),
  };
  return [
    route({
      ...memberPath,
      name: "changeMemberRole",
      method: "patch",
      summary: "Change a member's role, to at most the caller's own. With a reason, staff can make anybody an owner",
      guard: guards.inTenant("members:write", { orPlatform: "tenants:write" }),
      body: z.strictObject({ role: z.enum(TenantRole), reason: reason.optional() }),
      output: member,
      async handle({ caller: actor, params, body }) {
        const caller = asPerson(actor.caller);
        const change = { tenantId: params.id, userId: params.userId, ...body };
        if (actsAsStaff(caller, change)) await appoint(accounts, caller, change);
        else await changeMember(accounts, actor, params.userId, body.role);
        return readMember(db, params.id, params.userId);
      },
    }),
    route({
      ...memberPath,
      name: "removeMember",
      method: "delete",
      summary: "Remove a member. Their account stays, and they need an invitation to come back",
      guard: guards.inTenant("members:write"),
      status: 204,
      handle: ({ caller, params }) => changeMember(accounts, caller, params.userId, null),
    }),
    route({
      name: "handOverTenant",
      method: "post",
      path: "/api/v1/tenants/{id}/hand-over",
      summary: "Make another member an owner, and the caller an admin",
      guard: guards.inTenant("tenant:archive"),
      params: idParameter,
      body: z.strictObject({ userId: uuid }),
      status: 204,
      handle: ({ caller, body }) => handOver(accounts, caller, body.userId),
    }),
    route({
      name: "leaveTenant",
      method: "post",
      path: "/api/v1/tenants/{id}/leave",
      summary: "Leave a tenant",
      guard: guards.inTenant("tenant:read"),
      params: idParameter,
      status: 204,
      handle: ({ caller }) => changeMember(accounts, caller, caller.callerId, null),
    }),
  ];
}
