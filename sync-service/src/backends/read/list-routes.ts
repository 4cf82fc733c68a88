import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import type { Database } from "../db/client.ts";
import { text, uuid } from "../http/fields.ts";
import { pageOf, pageQuery, toPage } from "../http/page.ts";
import { type Route, route } from "../http/route.ts";
import type { Config } from "../runtime/config.ts";
import { tenant, toTenant } from "../tenants/document.ts";

const role = z
  .object({ id: z.string(), name: z.string(), client: z.string().nullable(), description: z.string().nullable() })
  .meta({ id: "Role" });
const group = z
  .object({ id: z.string(), name: z.string(), path: z.string(), parentId: z.string().nullable() })
  .meta({ id: "Group" });

// An import can give Keycloak's ids any form.
const anyIdPage = z.strictObject({ limit: pageQuery.limit, cursor: text().optional() });
const idOf = ({ id }: { id: string }) => id;
const inOrder = (limit: number) => ({ orderBy: { id: "asc" }, take: limit + 1 }) as const;

/** The lists of what users belong to. */
export function directoryRoutes(db: Database, config: Config, gate: Gate): Route[] {
  return [
    route({
      name: "listTenants",
      method: "get",
      path: "/api/v1/tenants",
      summary: "List the tenants",
      guard: gate.platform("tenants:read"),
      query: z.strictObject({
        ...pageQuery,
        slug: text().optional(),
        type: text().optional(),
        parentId: uuid.optional(),
      }),
      output: pageOf(tenant),
      async handle({ query: { cursor, limit, ...filters } }) {
        const rows = await db.tenant.findMany({
          where: { ...filters, deletedAt: null, id: { gt: cursor } },
          ...inOrder(limit),
        });
        return toPage(
          rows.map((row) => toTenant(row, config)),
          limit,
          idOf,
        );
      },
    }),
    route({
      name: "listRoles",
      method: "get",
      path: "/api/v1/roles",
      summary: "List the realm and client roles",
      guard: gate.platform("users:read"),
      query: anyIdPage,
      output: pageOf(role),
      handle: async ({ query: { cursor, limit } }) =>
        toPage(await db.role.findMany({ where: { id: { gt: cursor } }, ...inOrder(limit) }), limit, idOf),
    }),
    route({
      name: "listGroups",
      method: "get",
      path: "/api/v1/groups",
      summary: "List the groups",
      guard: gate.platform("users:read"),
      query: anyIdPage,
      output: pageOf(group),
      handle: async ({ query: { cursor, limit } }) =>
        toPage(await db.group.findMany({ where: { id: { gt: cursor } }, ...inOrder(limit) }), limit, idOf),
    }),
  ];
}
