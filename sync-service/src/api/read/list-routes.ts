import { z } from "zod";
import { text } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Api } from "../context.ts";
import { tenant } from "../representations/tenant.ts";
import { group, listGroups, listRoles, listTenants, role, tenantFilters } from "./lists.ts";

// The cursor is any text rather than a UUID, because a realm import can give roles and groups ids of any form.
const anyIdPage = z.strictObject({ limit: pageQuery.limit, cursor: text().optional() });

/** The routes that list tenants, roles and groups. */
export function listRoutes({ db, config, guards }: Api): Route[] {
  return [
    route({
      name: "listTenants",
      method: "get",
      path: "/api/v1/tenants",
      summary: "List the tenants",
      guard: guards.platform("tenants:read"),
      query: tenantFilters,
      output: pageOf(tenant),
      handle: ({ query }) => listTenants({ db, config }, query),
    }),
    route({
      name: "listRoles",
      method: "get",
      path: "/api/v1/roles",
      summary: "List the realm and client roles",
      guard: guards.platform("users:read"),
      query: anyIdPage,
      output: pageOf(role),
      handle: ({ query }) => listRoles(db, query),
    }),
    route({
      name: "listGroups",
      method: "get",
      path: "/api/v1/groups",
      summary: "List the groups",
      guard: guards.platform("users:read"),
      query: anyIdPage,
      output: pageOf(group),
      handle: ({ query }) => listGroups(db, query),
    }),
  ];
}
