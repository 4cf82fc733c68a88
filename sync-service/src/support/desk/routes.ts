import { z } from "zod";
import { auditQuery, auditRecord, listAudit } from "../../accounts/audit/list.ts";
import { auditSearch, searchAudit } from "../../accounts/audit/search.ts";
import { reason } from "../../api/audit/reason.ts";
import { user } from "../../api/representations/user.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { caseQuery, dismissCase, listCases, supportCase } from "./cases.ts";
import { staffView, viewUser } from "./overview.ts";
import { searchUsers } from "./search.ts";
import { tenantOverview, viewTenant } from "./tenant-overview.ts";

export function deskRoutes(support: Support): Route[] {
  const { db, guards } = support;
  const reading = { method: "get", guard: guards.staff("users:read") } as const;
  return [
    route({
      ...reading,
      name: "findPeople",
      path: "/api/v1/support/search",
      summary: "Find up to 25 users by email, name, phone, subject, user id or Keycloak id",
      query: z.strictObject({ q: z.string().trim().pipe(text()) }),
      output: pageOf(user),
      handle: async ({ query }) => ({ data: await searchUsers(db, query.q), nextCursor: null }),
    }),
    route({
      ...reading,
      name: "getUserOverview",
      path: "/api/v1/users/{id}/overview",
      summary: "Get the support overview of a user. Each request is recorded in the audit trail",
      params: idParameter,
      output: staffView,
      handle: ({ caller, params }) => viewUser(support, caller, params.id),
    }),
    route({
      ...reading,
      name: "listCases",
      path: "/api/v1/support/cases",
      summary: "List the support cases that need staff attention",
      query: caseQuery,
      output: pageOf(supportCase),
      handle: ({ query }) => listCases(db, query),
    }),
    route({
      name: "dismissCase",
      method: "post",
      path: "/api/v1/support/cases/{id}/dismiss",
      summary: "Dismiss a support case without changing any account",
      guard: guards.staff("users:write"),
      params: idParameter,
      body: z.strictObject({ reason }),
      status: 204,
      handle: ({ caller, params, body }) => dismissCase(db, { staff: caller, ...params, ...body }),
    }),
    route({
      name: "getTenantOverview",
      method: "get",
      path: "/api/v1/support/tenants/{id}",
      summary: "Get the support overview of a tenant",
      guard: guards.staff("tenants:read"),
      params: idParameter,
      output: tenantOverview,
      handle: ({ params }) => viewTenant(support, params.id),
    }),
    route({
      name: "searchAudit",
      method: "get",
      path: "/api/v1/audit",
      summary: "Search the whole audit trail, newest first",
      guard: guards.staff("audit:read"),
      query: auditSearch,
      output: pageOf(auditRecord),
      handle: ({ query }) => searchAudit(db, query),
    }),
    route({
      name: "listUserAudit",
      method: "get",
      path: "/api/v1/users/{id}/audit",
      summary: "List a user's audit records, newest first",
      guard: guards.staff("audit:read"),
      params: idParameter,
      query: auditQuery,
      output: pageOf(auditRecord),
      handle: ({ caller, params, query }) => listAudit(db, { userId: params.id }, query, caller),
    }),
  ];
}
