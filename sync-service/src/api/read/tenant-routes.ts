import { idParameter } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Route, route } from "../../base/http/route.ts";
import { tenantInactive } from "../access/callers.ts";
import type { Api } from "../context.ts";
import { readTenant, tenant } from "../representations/tenant.ts";
import { listMembers, member, memberQuery } from "./members.ts";

/** The routes that read one tenant and its members. */
export function tenantRoutes({ db, config, guards }: Api): Route[] {
  return [
    route({
      name: "getCurrentTenant",
      method: "get",
      path: "/api/v1/tenants/current",
      summary: "Get the session's current tenant, or the tenant named by the X-Tenant-Id header",
      guard: guards.person({ allowTenantScoped: true }),
      output: tenant,
      handle({ caller }) {
        if (!caller.tenant) throw notFound("tenant");
        if (!caller.tenant.active) throw tenantInactive(caller.tenant);
        return readTenant(db, caller.tenant.id, config);
      },
    }),
    route({
      name: "getTenant",
      method: "get",
      path: "/api/v1/tenants/{id}",
      summary: "Get a tenant",
      guard: guards.inTenant("tenant:read", { orPlatform: "tenants:read", orSetupLink: true }),
      params: idParameter,
      output: tenant,
      handle: ({ params }) => readTenant(db, params.id, config),
    }),
    route({
      name: "listMembers",
      method: "get",
      path: "/api/v1/tenants/{id}/members",
      summary: "List a tenant's members",
      guard: guards.inTenant("members:read", { orPlatform: "tenants:read" }),
      params: idParameter,
      query: memberQuery,
      output: pageOf(member),
      handle: ({ params, query }) => listMembers(db, params.id, query),
    }),
  ];
}
