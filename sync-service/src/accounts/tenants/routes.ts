import { z } from "zod";
import { actorIdOf } from "../../api/access/callers.ts";
import { tenant, toTenant } from "../../api/representations/tenant.ts";
import { idParameter } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import { auditQuery, auditRecord, listAudit } from "../audit/list.ts";
import type { Accounts } from "../context.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { requireVerified } from "../users/verified.ts";
import { checkParent, createTenant, newTenant } from "./create.ts";
import { factorPolicy, readFactorPolicy, setFactorPolicy } from "./factor-policy.ts";
import { reconcileKindRoles } from "./kind-roles.ts";
import { childTenant, listChildren, listOwnTenants, ownTenant } from "./lists.ts";
import { tenantChanges, updateTenant } from "./update.ts";

export function tenantRoutes(accounts: Accounts): Route[] {
  const { db, mirror, config, guards } = accounts;
  const factorPolicyRoute = {
    path: "/api/v1/tenants/{id}/second-factor-policy",
    guard: guards.inTenant("tenant:write"),
    params: idParameter,
    output: factorPolicy,
  };
  return [
    route({
      name: "createTenant",
      method: "post",
      path: "/api/v1/tenants",
      summary: "Create a tenant that the caller owns",
      guard: guards.person({ apps: "own" }),
      body: newTenant(config),
      status: 201,
      output: tenant,
      async handle({ caller, body }) {
        await requireVerified(mirror, caller.user);
        checkParent(config, caller, body.type, body.parentId);
        return withLockedUsers(db, [caller.user], async (tx) => {
          const creator = { actorId: actorIdOf(caller), owner: caller.user };
          const created = await createTenant(tx, body, creator);
          await reconcileKindRoles(tx, config, caller.user);
          return toTenant(created, config);
        });
      },
    }),
    route({
      name: "listMyTenants",
      method: "get",
      path: "/api/v1/me/tenants",
      summary: "The caller's tenants, each with the app that is meant for that membership",
      guard: guards.person({ apps: "any", allowTenantScoped: true }),
      output: pageOf(ownTenant),
      handle: async ({ caller }) => ({ data: await listOwnTenants(accounts, caller), nextCursor: null }),
    }),
    route({
      name: "updateTenant",
      method: "patch",
      path: "/api/v1/tenants/{id}",
      summary: "Change a tenant. Its slug, type and parent are fixed",
      guard: guards.inTenant("tenant:write", { orPlatform: "tenants:write" }),
      params: idParameter,
      body: tenantChanges(config),
      output: tenant,
      handle: ({ caller, body }) => updateTenant(accounts, caller, body),
    }),
    route({
      ...factorPolicyRoute,
      name: "getSecondFactorPolicy",
      method: "get",
      summary: "Whether the tenant requires a second factor",
      handle: ({ params }) => readFactorPolicy(db, params.id),
    }),
    route({
      ...factorPolicyRoute,
      name: "setSecondFactorPolicy",
      method: "patch",
      summary: "Require a second factor of the tenant's members",
      body: factorPolicy.partial(),
      handle: ({ caller, body }) => setFactorPolicy(db, caller, body),
    }),
    route({
      name: "listChildTenants",
      method: "get",
      path: "/api/v1/tenants/{id}/children",
      summary: "The tenants below this one, such as an agency's businesses",
      guard: guards.inTenant("members:read"),
      params: idParameter,
      query: z.strictObject(pageQuery),
      output: pageOf(childTenant),
      handle: ({ params, query }) => listChildren(accounts, params.id, query),
    }),
    route({
      name: "listTenantAudit",
      method: "get",
      path: "/api/v1/tenants/{id}/audit",
      summary: "A tenant's audit records, newest first",
      guard: guards.inTenant("audit:read", { orPlatform: "audit:read" }),
      params: idParameter,
      query: auditQuery,
      output: pageOf(auditRecord),
      handle: ({ caller, params, query }) => listAudit(db, { tenantId: params.id }, query, caller.caller),
    }),
  ];
}
