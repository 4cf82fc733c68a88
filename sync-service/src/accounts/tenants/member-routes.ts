import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import type { Database } from "../db/client.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { idParameter, uuid } from "../http/fields.ts";
import { pageOf, pageQuery } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { changeMember, listMembers, member } from "./members.ts";

export function memberRoutes(db: Database, gate: Gate): Route[] {
  const one = {
    path: "/api/v1/tenants/{id}/members/{userId}",
    params: idParameter.extend({ userId: uuid }),
    guard: gate.inTenant("members:write"),
  };
  return [
    route({
      name: "listMembers",
      method: "get",
      path: "/api/v1/tenants/{id}/members",
      summary: "A tenant's members",
      guard: gate.inTenant("members:read", { orPlatform: "tenants:read" }),
      params: idParameter,
      query: z.strictObject(pageQuery),
      output: pageOf(member),
      handle: ({ params, query }) => listMembers(db, params.id, query),
    }),
    route({
      ...one,
      name: "changeMemberRole",
      method: "patch",
      summary: "Change a member's role, to at most the caller's own",
      body: z.strictObject({ role: z.enum(TenantRole) }),
      output: member,
      async handle({ caller, params, body }) {
        await changeMember(db, caller, params.userId, body.role);
        const [changed] = (await listMembers(db, params.id, { limit: 1 }, params.userId)).data;
        if (!changed) throw notFound("member");
        return changed;
      },
    }),
    route({
      ...one,
      name: "removeMember",
      method: "delete",
      summary: "Remove a member. Their account stays",
      status: 204,
      handle: ({ caller, params }) => changeMember(db, caller, params.userId, null),
    }),
    route({
      name: "leaveTenant",
      method: "post",
      path: "/api/v1/tenants/{id}/leave",
      summary: "Leave a tenant",
      guard: gate.inTenant("tenant:read"),
      params: idParameter,
      status: 204,
      handle: ({ caller }) => changeMember(db, caller, caller.actorId, null),
    }),
  ];
}
