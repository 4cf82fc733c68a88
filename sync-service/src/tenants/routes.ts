import { z } from "zod";
import { activeMembership, tenantInactive } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { TENANT_PERMISSIONS } from "../access/permissions.ts";
import { idParameter, uuid } from "../http/fields.ts";
import { forbidden, invalidInput, notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { line } from "../http/typed-fields.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { requireVerified } from "../registration/register.ts";
import type { Config } from "../runtime/config.ts";
import { createTenant, slug } from "./create.ts";
import { tenant, toTenant } from "./document.ts";
import { tenantChanges, updateTenant } from "./update.ts";

export function tenantRoutes(mirror: Mirror, config: Config, gate: Gate): Route[] {
  const { db } = mirror;
  const read = async (id: string) => toTenant(await db.tenant.findUniqueOrThrow({ where: { id } }), config);
  return [
    route({
      name: "createTenant",
      method: "post",
      path: "/api/v1/tenants",
      summary: "Create a tenant that the caller owns",
      guard: gate.accountHolder(),
      body: z.strictObject({
        name: line(100),
        type: z.enum([...config.tenantTypes.keys()]).default("account"),
        slug: slug.optional().meta({ description: "Made from the name if left out. It never changes." }),
        parentId: uuid
          .optional()
          .meta({ description: "A tenant that the caller administers, for a type that has a parent." }),
      }),
      status: 201,
      output: tenant,
      async handle({ caller, body: { parentId, ...fields } }) {
        await requireVerified(mirror, caller.user);
        const parent = parentId ? activeMembership(caller, parentId) : undefined;
        const parentType = config.tenantTypes.get(fields.type)?.parent;
        if (parent?.type !== parentType)
          throw invalidInput({
            parentId: [parentType ? `Must be a tenant of the type ${parentType}` : "This type has no parent"],
          });
        if (parent && !TENANT_PERMISSIONS[parent.role].includes("tenant:write"))
          throw forbidden("This needs an admin of the parent.");
        const created = await withUsers(db, [caller.user], (tx) =>
          createTenant(tx, { ...fields, parentId: parentId ?? null }, caller.user),
        );
        return toTenant(created, config);
      },
    }),
    route({
      name: "getCurrentTenant",
      method: "get",
      path: "/api/v1/tenants/current",
      summary: "The tenant of this session, or the one that X-Tenant-Id names",
      guard: gate.person(),
      output: tenant,
      handle({ caller }) {
        if (!caller.tenant) throw notFound("tenant");
        if (!caller.tenant.active) throw tenantInactive();
        return read(caller.tenant.id);
      },
    }),
    route({
      name: "getTenant",
      method: "get",
      path: "/api/v1/tenants/{id}",
      summary: "Get a tenant",
      guard: gate.inTenant("tenant:read", { orPlatform: "tenants:read", orSetupLink: true }),
      params: idParameter,
      output: tenant,
      handle: ({ params }) => read(params.id),
    }),
    route({
      name: "updateTenant",
      method: "patch",
      path: "/api/v1/tenants/{id}",
      summary: "Change a tenant. Its slug, type and parent are fixed",
      guard: gate.inTenant("tenant:write", { orPlatform: "tenants:write" }),
      params: idParameter,
      body: tenantChanges(config),
      output: tenant,
      handle: ({ caller, body }) => updateTenant(db, caller, body, config),
    }),
  ];
}
