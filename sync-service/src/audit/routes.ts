import type { Gate } from "../access/gate.ts";
import type { Database } from "../db/client.ts";
import { idParameter } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { type Route, route } from "../http/route.ts";
import { auditQuery, auditRecord, listAudit } from "./list.ts";

export function auditRoutes(db: Database, gate: Gate): Route[] {
  const contract = { method: "get", params: idParameter, query: auditQuery, output: pageOf(auditRecord) } as const;
  return [
    route({
      ...contract,
      name: "listUserAudit",
      path: "/api/v1/users/{id}/audit",
      summary: "What has happened to a user, newest first",
      guard: gate.staff("audit:read"),
      handle: ({ params, query }) => listAudit(db, { userId: params.id }, query),
    }),
    route({
      ...contract,
      name: "listSignInAttempts",
      path: "/api/v1/tenants/{id}/sign-in-attempts",
      summary: "Attempts through the tenant's providers, newest first, and why any failed",
      guard: gate.inTenant("sso:write"),
      query: auditQuery.omit({ action: true }),
      handle: ({ params, query }) => listAudit(db, { tenantId: params.id }, { ...query, action: "sign_in." }),
    }),
    route({
      ...contract,
      name: "listTenantAudit",
      path: "/api/v1/tenants/{id}/audit",
      summary: "What has happened in a tenant, newest first",
      guard: gate.inTenant("audit:read", { orPlatform: "audit:read" }),
      handle: ({ params, query }) => listAudit(db, { tenantId: params.id }, query),
    }),
  ];
}
